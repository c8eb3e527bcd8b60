import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from hbsim.report.agreement import Agreement, published_cells
from hbsim.report.claims import _rows_led_by_jackknife, check_claims
from playwright.sync_api import sync_playwright

import hbsim
from hbsim.report.studies import load_studies

HOSTILE = r'=1+1 <script>document.title="x"</script> 100% $a^ & \input{x} | 密度 $'


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    results = tmp_path_factory.mktemp("paper")
    hbsim.run(
        "thresholding", density="smooth_comb", n=[250, 6000], replicates=8, results=results, jobs=1
    )
    hbsim.run("resolution", density="comb", n=[100, 500], replicates=3, results=results, jobs=1)
    hbsim.run("old_faithful", wavelet=["db3", "sym4"], results=results, jobs=1)
    return results


@pytest.fixture
def hostile(cli, project):
    project(
        "densities/-odd.yaml",
        f"label: '{HOSTILE}'\nkind: gaussian_mixture\ncomponents: [{{mean: 0, sd: 1}}]",
    )
    project(
        "broken.py",
        f"class Broken:\n def fit(self, X): raise ValueError(r'{HOSTILE}')\n def "
        "score_samples(s, X): 0",
    )
    project("methods/broken.yaml", "_target_: broken.Broken")
    assert cli("run density=-odd n=30 replicates=1 method=[kde,wavelet,broken]").status == 1


@pytest.fixture
def open_page(program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))

        def visit(path):
            page, problems = browser.new_context(offline=True).new_page(), []
            page.on("pageerror", problems.append)
            page.on(
                "request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url)
            )
            page.goto(path.resolve().as_uri())
            assert problems == []
            return page

        yield visit
        browser.close()


def compile_latex(pdflatex, path):
    command = [pdflatex, "-interaction=nonstopmode", "-halt-on-error", f"./{path.name}"]
    log = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace").stdout
    assert "Output written" in log and "Overfull" not in log and "too large" not in log, log


def test_tables_are_laid_out_like_the_papers(cli, paper):
    assert cli("tables --results", paper).status == 0
    cells = pd.read_csv(paper / "tables/thresholding.csv")
    kde = cells.query("method == 'kde'").set_index("n")["median"]
    wins = cells.query("method == 'wavelet'").pipe(lambda c: c["median"] <= c.n.map(kde))
    text = (paper / "tables/thresholding_smooth_comb_sym3.md").read_text()
    assert 0 < wins.sum() == text.count("**") / 2 < len(wins)
    assert len(re.findall(r"0\.\d{4}", text)) == 36 * 3 + 2
    assert "38 of its 608 medians" in (paper / "tables/thresholding_comparison.md").read_text()


def test_latex_compiles_alone_and_as_input(cli, paper, hostile, program):
    cli("tables --results", paper)
    cli("tables")
    Path("results/tables/host.tex").write_text(
        r"\documentclass{article}\textwidth 18cm\begin{document}\input{study_ratios}\end{document}"
    )
    for path in [*(paper / "tables").glob("*.tex"), *Path("results/tables").glob("*.tex")]:
        compile_latex(program("pdflatex"), path)


def test_agreement_can_fail(paper):
    (study,) = load_studies(paper, ["thresholding"])
    assert Agreement.of(study).cells.difference.abs().median() < 0.1
    (study,) = load_studies(paper, ["thresholding"])
    study.rows = study.rows.assign(h2=2 * study.rows.h2)
    assert "miss 4 check(s)" in Agreement.of(study).verdict()
    assert Agreement.of(study).cells.p_value.max() < 0.02


def test_claims_are_judged_from_the_rows(paper):
    claims = {claim.statement: claim for claim in check_claims(load_studies(paper))}
    against_kde = claims["The wavelet estimator matches or beats the KDE."]
    assert against_kde.cases[-1].outcome == "fails"
    assert len(claims) >= 12
    assert _rows_led_by_jackknife(published_cells()) == "143 of 192"


def test_figures_are_written_in_both_forms(cli, paper):
    names = {Path(line).name for line in cli("figures --results", paper).out.split()}
    expected = [
        "thresholding_true_densities",
        "thresholding_ratio_to_kde",
        "resolution_level_choice_comb",
    ]
    assert {f"{name}.{form}" for name in expected for form in ("png", "pdf")} <= names
    assert sum(name.startswith("old_faithful") for name in names) == 4


def test_the_report_filters_cells_in_a_browser(cli, paper, open_page):
    cli("report --results", paper)
    page = open_page(paper / "report.html")
    rows = page.locator("#cell-table tbody tr:visible")
    assert rows.count() == 48
    for key, value, left in (
        ("density", "smooth_comb", 38),
        ("n", "250", 19),
        ("method", "kde", 1),
    ):
        page.select_option(f"#filter-{key}", value)
        assert rows.count() == left
    assert page.locator("#shown").inner_text() == "1 of 48 cells"
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 8
    assert f"hbsim {hbsim.__version__}" in page.locator("#provenance").inner_text()


def test_users_text_stays_text(cli, hostile, open_page):
    assert [cli(command).status for command in ("tables", "figures", "report")] == [0, 0, 0]
    page = open_page(Path("results/report.html"))
    assert page.title() == "hbsim report"
    assert page.locator("main").inner_text().count(HOSTILE) == 2
    assert set(cli("export").table.density) == {"'-odd"}


@pytest.mark.parametrize(
    "study",
    [
        "method=kde",
        "method=wavelet rule=none",
        "density=old_faithful method=[kde,wavelet]",
        "density=[old_faithful,marron_wand_1] method=[kde,adaptive_kde]",
        "wavelet=[haar,db2,db3,db4,sym4,sym5,coif1] method=[wavelet,adaptive_kde] hellinger=grid",
    ],
)
def test_any_small_study_can_be_reported(cli, study):
    cli(f"run n=40 replicates=1 {study}")
    outcomes = [cli(command) for command in ("tables", "report")]
    assert [(outcome.status, outcome.err) for outcome in outcomes] == [(0, "")] * 2
    assert "<img" in Path("results/report.html").read_text()


def test_seeds_get_tables_of_their_own(cli):
    for seed in (5, 6):
        cli(f"run n=40 replicates=2 method=kde seed={seed}")
    cli("tables")
    assert pd.read_csv("results/tables/study.csv").seed.tolist() == [6]
    assert pd.read_csv("results/tables/study_seed5_exact.csv").seed.tolist() == [5]


@pytest.mark.parametrize("command", ["summary", "export", "tables", "figures", "report", "slopes"])
def test_an_empty_folder_is_bad_input(cli, command):
    outcome = cli(command)
    assert (outcome.status, "there are no rows in results" in outcome.err) == (2, True)
