"""Each figure in the README and on the arena's page comes from a file in published/."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
RIVALS = ["r_mclust", "r_ks", "r_logspline", "gaussian_mixture", "scipy_kde", "sklearn_kde"]
RIVALS += ["histogram"]
CASES = {
    "Berlinet": "berlinet_devroye_",
    "Marron": "marron_wand_",
    "Wand": "wand_jones_",
    "6 laws": "multivariate_",
    "the paper's": "kurtotic_mixture|mixture_2|claw|smooth_comb",
    "7 real": None,
}


def table(name):
    return pd.read_csv(ROOT / f"published/tables/{name}.csv")


def against_the_best_rival(method, pattern):
    lines = table("arena_statistics" if pattern else "arena_log_loss_statistics")
    lines = lines[lines.density.str.match(pattern or "")]
    medians = lines.pivot_table("median", ["density", "n"], "method")
    own, best = medians[method].dropna(), medians.filter(RIVALS).min(axis=1)
    if pattern:
        return f"{np.exp(np.log(own / best).mean()):.2f} ({(own / best).max():.1f})"
    return f"{(own - best).mean():+.2f} ({(own - best).max():+.2f})".replace("-", "−")


@pytest.mark.parametrize("page", ["README.md", "docs/arena.md"])
def test_the_figures_against_the_best_rival(page):
    text = re.search(r"^\| cases \|.*?\n\n", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in text.strip().splitlines())
    assert len(rows) == len(CASES)
    for (label, *figures), (start, pattern) in zip(rows, CASES.items(), strict=True):
        assert label.startswith(start)
        assert figures == [against_the_best_rival(m.strip("`"), pattern) for m in header[1:]]


def test_the_agreement_with_the_paper():
    readme, cells = " ".join((ROOT / "README.md").read_text().split()), table("thresholding")
    assert f"the paper's {cells.replicates.sum():,} fits" in readme
    gaps = table("thresholding_comparison").difference.abs()
    agreement = f"{len(gaps)} medians are matched to {gaps.median():.1%} in the median, "
    assert f"{agreement}and {np.mean(gaps <= 0.1):.0%} of them to within 10%" in readme
