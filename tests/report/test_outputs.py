import re
import subprocess
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import rows_of, study_of

import hbsim
from hbsim.base import plugins
from hbsim.report import page as report_page
from hbsim.report.figures import style
from hbsim.report.figures.fits import _panels_of
from hbsim.report.figures.rankings import _rows_of_methods
from hbsim.report.problems import problems_of
from hbsim.report.studies import load_studies
from hbsim.report.typesetting import Table
from hbsim.report.views import views_of
from hbsim.text.numbers import at_decimals, decimals_for

HOSTILE = r'=1+1 <script>document.title="x"</script> 100% $a^ & \input{x} | 密度 $'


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


def normal(X, width=1.0):
    if width > 9 and X[0, 0] > 0:
        raise ValueError("too wide")
    return stats.norm(X.mean(), width * X.std()).pdf


def bias(truth, estimate, sample):
    return estimate.pdf([[0.0]])[0] - truth.pdf([[0.0]])[0]


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """Twelve methods, one of which fails at times, and a metric that is negative."""
    results, widths = tmp_path_factory.mktemp("wide"), [*np.arange(1, 12) / 4, 10]
    hbsim.run(
        estimators={f"width_{w}": hbsim.FunctionEstimator(normal, width=w) for w in widths},
        metrics={"bias": bias},
        density=["marron_wand_1", "marron_wand_2"],
        n=[50, 200],
        replicates=8,
        baseline="width_2.0",
        results=results,
        jobs=1,
    )
    return results


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.004, "0.123"),
        (0.123456, 0.0014, "0.1235"),
        (0.123456, 0.00097, "0.1235"),
        (-1234.5, 230, "−1200"),
        (-0.0004, 0.02, "0.00"),
        (1.23456e-9, 3e-11, "1.23e−9"),
        (0.123456, np.nan, "0.123"),
        (np.inf, np.nan, "∞"),
    ],
)
def test_no_more_digits_than_the_error_supports(value, error, text):
    assert at_decimals(value, decimals_for(value, error)) == text


def test_tables_show_the_statistics_of_the_rows(cli, wide, compile_latex):
    assert cli("tables --results", wide).status == 0
    rows, text = hbsim.load_results(wide), (wide / "tables/study_means.md").read_text()
    assert text.count("**") / 2 == hbsim.best_methods(rows).is_best.sum() > 0
    # Each printed mean and standard error is the right one, rounded to its last digit.
    cells = rows.groupby(["density", "n", "method"]).h2
    table = hbsim.open_study(results=wide).table("means")
    factor = 1000 if "× 10³" in table.title else 1
    places = product(["marron_wand_1", "marron_wand_2"], [50, 200])
    body = [line for line in text.splitlines() if line.startswith("|")][2:]
    for place, line in zip(places, body, strict=True):
        entries = re.findall(r"([\d.]+)\** \(([\d.]+)\)", line)
        for method, (mean, error) in zip(table.names[2:], entries, strict=True):
            values = factor * cells.get_group((*place, method))
            step = 10.0 ** -len(error.partition(".")[2])
            if "." not in error:  # It has one digit, or two if the first is a 1.
                step = 10.0 ** (len(error) - (2 if error[0] == "1" and len(error) > 1 else 1))
            assert float(mean) == pytest.approx(values.mean(), abs=step / 2)
            assert float(error) == pytest.approx(values.sem(), abs=step / 2)
    unrounded = table.to_frame().set_index(["density", "n", "method"]).sort_index()
    assert unrounded["mean_se"].tolist() == pytest.approx(cells.sem().tolist(), rel=1e-12)
    assert sum(map(int, re.findall(r"†(\d)", text))) == rows.error.notna().sum() > 0
    assert "minus that of width_2.0" in (wide / "tables/study_bias_ratios.md").read_text()
    assert (
        "divided by that of width_1.0"
        in Path(
            cli("tables --metric ise --baseline width_1.0 --results", wide).out.split()[-3]
        ).read_text()
    )
    for name in ("means", "errors", "ranks", "bias_ratios", "scoreboard"):
        compile_latex(wide / f"tables/study_{name}.tex")


def test_the_typical_fit_is_that_of_the_median_replicate(cli, wide):
    view = views_of(*load_studies(wide))[0]
    comparison = view.comparisons[0]
    panel = _panels_of(view, comparison)[0]
    middle = np.argsort(comparison.values[comparison.labels.index("width_0.25")])[3]
    cli(
        f"replay density=marron_wand_1 n=50 method=histogram replicate={middle} --save-sample x.csv"
    )
    x = np.linspace(*panel.source["window"]["box"][0], len(panel.fit))
    assert panel.fit == pytest.approx(normal(pd.read_csv("x.csv").values, 0.25)(x), abs=1e-3)


@pytest.mark.slow
def test_the_report_in_a_browser(cli, wide, open_page):
    assert cli("report --results", wide).status == 0
    for width in (1280, 390):
        page = open_page(wide / "report.html", width)
        page.wait_for_selector(".chart .scatterlayer .trace")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".answer b").inner_text().startswith("width_1.0 leads")
    page.select_option("[name=metric]", "bias")
    page.select_option("[name=density]", index=1)
    page.select_option("[name=n]", "200")
    page.wait_for_selector(".chart .boxlayer .box")
    drawn = page.evaluate("document.querySelector('.chart').data.flatMap(box => box.median ?? [])")
    cells = hbsim.best_methods(hbsim.load_results(wide), "bias")
    expected = cells.query("density == 'marron_wand_2' and n == 200")["median"]
    finite = sorted(expected[np.isfinite(expected)])
    assert sorted(drawn)[: len(finite)] == pytest.approx(finite, rel=1e-3)

    page.click("text=Tables (")
    with page.expect_download() as download:
        page.click("text=study_statistics.csv")
    assert len(pd.read_csv(download.value.path())) == 48
    page.click("summary:text-matches('^Mean squared Hellinger')")
    with page.expect_download() as download:
        page.click("[download='study_means.csv']")
    means = hbsim.open_study(results=wide).table("means")
    assert pd.read_csv(download.value.path())["mean"].tolist() == pytest.approx(
        means.to_frame()["mean"].tolist(), 1e-5
    )
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("details[open] > p > button")
    page.wait_for_selector("text=Copied.")
    assert page.evaluate("navigator.clipboard.readText()") == means.to_latex()
    assert "Which of 12 methods does best" in page.locator("nav li").inner_text()
    assert "The seed was 1" in page.locator(".paste").inner_text()
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.slow
def test_users_text_stays_text(cli, hostile, open_page, compile_latex):
    assert [cli(command).status for command in ("tables", "figures", "report")] == [0, 0, 0]
    page = open_page(Path("results/report.html"))
    page.wait_for_selector(".chart .boxlayer .box", state="attached")
    assert page.title() == "hbsim report"
    assert page.locator(".problems li span").first.inner_text().endswith(HOSTILE)
    assert page.locator("[name=density] option").inner_text() == HOSTILE
    assert set(cli("export").table.density) == {"'-odd"}
    Path("results/tables/host.tex").write_text(
        r"\documentclass{article}\textwidth 18cm\begin{document}\input{study_ratios}\end{document}"
    )
    for path in Path("results/tables").glob("*.tex"):
        compile_latex(path)


@pytest.mark.slow
def test_swept_settings_get_figures(cli, project):
    project("densities/tails.yaml", "kind: scipy\nlaw: t\ndf: 5")
    sweeps = "densities.tails.df=[2,30] methods.histogram.bins=[5,sturges]"
    cli(f"run density=tails method=[histogram,scipy_kde] n=50 replicates=2 {sweeps}")
    assert {"study_error_against_df.pdf", "study_error_against_bins.png"} <= {
        Path(line).name for line in cli("figures").out.split()
    }
    cli("tables")
    assert "tails, df = 30" in Path("results/tables/study_means.md").read_text()


def test_without_the_paper_other_studies_still_report(cli, monkeypatch):
    monkeypatch.setattr(plugins, "PLUGINS", [])
    plugins.hooks.cache_clear()
    cli("run n=40 replicates=2 hellinger=grid")
    written = cli("tables").out
    plugins.hooks.cache_clear()
    assert ("study_means.tex" in written, "study_claw_sym4" in written) == (True, False)


@pytest.mark.parametrize(
    "study",
    [
        "method=kde",
        "method=wavelet rule=none",
        "dataset=old_faithful density=multivariate_1 method=[histogram,scipy_kde] metric=kl",
        "density=[old_faithful,marron_wand_1] method=[kde,adaptive_kde]",
        "wavelet=[haar,db2,db3,db4,sym4,sym5,coif1] method=[wavelet,adaptive_kde] hellinger=grid",
    ],
)
@pytest.mark.slow
def test_any_small_study_can_be_reported(cli, study):
    cli(f"run n=40 replicates=1 {study}")
    outcomes = [cli(command) for command in ("tables", "report")]
    assert [(outcome.status, outcome.err) for outcome in outcomes] == [(0, "")] * 2
    assert "<img" in Path("results/report.html").read_text()


@pytest.mark.parametrize("words", [1, 4, 7, 20])
def test_the_labels_of_rows_do_not_overlap(words):
    with style.house_style():
        figure, ax = _rows_of_methods([", ".join(["setting"] * words)] * 12)
        figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) == 12 and not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_a_short_report_abridges_only_the_large_studies(cli, monkeypatch):
    monkeypatch.setattr(report_page, "_LARGE_STUDY", 2)
    cli("run name=small density=marron_wand_1 n=40 replicates=2 method=[scipy_kde,histogram]")
    cli("run name=large density=marron_wand_1 n=[40,80] replicates=2 method=[scipy_kde,histogram]")
    assert cli("report --short").status == 0
    _, small, large, _ = Path("results/report.html").read_text().split("<section")
    assert small.count("<img") > large.count("<img") == 1
    assert ["This is a short report" in each for each in (small, large)] == [False, True]
    assert ["_statistics.csv" in each for each in (small, large)] == [True, False]
    assert "large_means.csv" in large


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


def test_a_long_table_with_a_long_caption_fits_its_pages(program, project):
    program("pdflatex")
    blocks = [
        [[f"A law with a name that is long enough to wrap, {k}", 1], ["", 2]] for k in range(40)
    ]
    table = Table.of("long", "Long", "Some words of a caption. " * 35, ["law", "n"], blocks)
    project("long.tex", table.to_latex())
    project("paper.tex", r"\documentclass{article}\begin{document}\input{long}\end{document}")
    subprocess.run(["pdflatex", "-interaction=batchmode", "paper"], check=True, capture_output=True)
    assert "Float too large" not in Path("paper.log").read_text(errors="replace")
    assert "{tab:long}" in Path("paper.aux").read_text()


@pytest.mark.slow
def test_the_report_as_a_referee_reads_it(cli, wide, open_page):
    cli("report --results", wide)
    page = open_page(wide / "report.html", 390)
    page.wait_for_selector(".chart .scatterlayer .trace")
    chart = "document.querySelector('.chart')"
    view = views_of(*load_studies(wide))[0]
    colours = page.evaluate(f"Object.fromEntries({chart}.data.map(x => [x.name, x.line.color]))")
    assert colours == {label: look["color"] for label, look in style.looks(view).items()}
    assert page.evaluate(f"{chart}.layout.hoverlabel.namelength") == -1

    page.locator(".legendtoggle").first.click()
    page.wait_for_function(f"{chart}.data[0].visible === 'legendonly'")
    before = page.evaluate(f"{chart}.data[1].y[0]")
    page.select_option("[name=density]", index=1)
    page.wait_for_function(f"{chart}.data[1].y[0] !== {before}")
    assert page.evaluate(f"{chart}.data[0].visible") == "legendonly"

    # The widest method fails on more than a quarter of the samples.
    page.select_option("[name=n]", "50")
    page.wait_for_selector(".chart .boxlayer .box")
    box = page.evaluate(f"{chart}.data.find(x => x.name?.includes('failed'))")
    assert box["q3"][0] == pytest.approx(10 ** page.evaluate(f"{chart}.layout.xaxis.range[1]"))
    assert "goes on to infinity" in page.locator(".explorer output").inner_text()
    assert page.evaluate(f"{chart}._fullLayout.xaxis._length") > 280

    page.click("text=Tables (")
    page.click("summary:text-matches('^Mean squared Hellinger')")
    holder = page.locator("details[open] > .numbers")
    holder.locator("td").first.wait_for()
    holder.evaluate("element => element.scrollLeft = 600")
    page.wait_for_timeout(200)
    name, size = (holder.locator("td").nth(k).bounding_box() for k in (0, 1))
    assert name["x"] >= 0 and name["x"] + name["width"] <= size["x"] + 1 < 200


def test_the_counts_of_failures_add_up():
    rows = rows_of(np.full((3, 2, 80), np.nan))
    rows["error"] = [f"the mass is {k / 7:g}" if k % 2 else "e" * k for k in range(len(rows))]
    found = problems_of(study_of(rows), "error")
    assert found.fits == 480 == sum(reason.fits for reason in found.reasons) + found.unlisted
    first = found.reasons[0]
    assert (first.fits, first.varies, found.unlisted) == (120, True, 142)
    assert first.cells == "d0, n = 100 (40); d1, n = 100 (40); d2, n = 100 (40)"
