"""Each figure in the README and on the arena's page comes from a file in results/published/."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hbsim.text.numbers import with_interval

ROOT = Path(__file__).parent.parent
FILES = [path for path in (ROOT / "results/published").rglob("*") if path.is_file()]
CASES = {
    "22 irregular": "irregular",
    "the 8 on the line": "irregular, 1-D",
    "the 8 in the plane": "irregular, 2-D",
    "the 6 in three": "irregular, 3-D to 8-D",
    "Berlinet": "berlinet_devroye",
    "Marron": "marron_wand",
    "Wand": "wand_jones",
    "6 further": "multivariate",
    "7 real": "real data",
}


def table(name):
    return pd.read_csv(ROOT / f"results/published/tables/{name}.csv")


def words_of(page):
    return " ".join((ROOT / page).read_text().split())


def against_the_best_rival(method, cases):
    is_real = cases == "real data"
    lines = table("arena_log_loss_best_rival" if is_real else "arena_best_rival")
    line = lines.set_index(["method", "cases"]).loc[method, cases]
    value = line.difference if is_real else line.ratio
    return " ".join(with_interval(value, line.low, line.high, 0 if is_real else 1))


@pytest.mark.parametrize("page", ["README.md", "docs/arena.md"])
def test_the_figures_against_the_best_rival(page):
    text = re.search(r"^\| cases \|.*?\n\n", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)[0]
    header, _, *rows = (re.split(r" *\| *", line)[1:-1] for line in text.strip().splitlines())
    assert len(rows) >= 6
    for row in rows:
        (cases,) = [name for start, name in CASES.items() if row[0].lstrip("… ").startswith(start)]
        shown = {k.strip("`"): v for k, v in zip(header, row, strict=True) if k.startswith("`")}
        assert shown and shown == {
            method: against_the_best_rival(method, cases) for method in shown
        }


def test_the_figure_without_the_structures_that_stacked_assumes():
    cells = table("arena_best_rival_cells").query("method == 'stacked'")
    cells = cells[cells.density.str.startswith("irregular")]
    assumed = cells.density.isin([f"irregular_{k}" for k in (13, 14, 15, 16, 17, 20, 22)])
    with_them, without = (stats.gmean(cells.ratio[part]) for part in (assumed, ~assumed))
    said = f"the ratio is {with_them:.2f}, and on the other 15 it is {without:.2f}"
    assert said in words_of("docs/arena.md")


def test_the_headline_and_its_counts():
    lines = table("arena_best_rival").set_index(["method", "cases"]).loc["stacked"]
    irregular, whole = lines.loc["irregular"], lines.loc["all"]
    for page in ("README.md", "docs/arena.md"):
        assert f"has {irregular.ratio:.2f} times the error of the best" in words_of(page)
    arena = words_of("docs/arena.md")
    assert (
        f"{irregular.cells} cells, `stacked` is clearly ahead in {irregular.tested_ahead} " in arena
    )
    assert f"ahead in {whole.tested_ahead}, and clearly behind in {whole.tested_behind}." in arena


def test_the_agreement_with_the_paper():
    readme, cells = words_of("README.md"), table("thresholding")
    assert f"the paper's {cells.replicates.sum():,} fits" in readme
    gaps = table("thresholding_comparison").difference.abs()
    agreement = f"{len(gaps)} published medians are matched to within {gaps.median():.1%}, "
    assert f"{agreement}and {np.mean(gaps <= 0.1):.0%} of them to within 10%" in readme


def test_the_rows_of_the_papers_first_table():
    cells = table("thresholding_comparison").query("density == 'kurtotic_mixture'")
    wavelet = cells.query("criterion == 'normalised' and delta_j == 1 and rule == 'jackknife'")
    both = [part.set_index("n") for part in (wavelet, cells.query("method == 'kde'"))]
    rows = re.findall(r"^\| (\d+) \| (0\..*) \|$", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(rows) == 3
    for n, shown in rows:
        values = [part.loc[int(n), key] for part in both for key in ("paper_median", "median")]
        assert shown == " | ".join(f"{value:.4f}" for value in values)


def test_each_published_file_says_which_version_made_it():
    versions = {
        path.name: re.search(rb"hbsim (\d+\.\d+\.\d+)", path.read_bytes()) for path in FILES
    }
    assert [name for name, found in versions.items() if not found] == []
    (version,) = {found[1].decode() for found in versions.values()}
    assert f"hbsim {version}" in words_of("docs/arena.md")


def test_the_published_files_stay_small():
    assert sum(path.stat().st_size for path in FILES) <= 6e6
