import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hbsim
from hbsim.analysis.agreement import median_p_value
from hbsim.analysis.intervals import Interval
from hbsim.paper.claims import (
    _cases,
    _far_misses,
    _rows_led_by_jackknife,
    check_claims,
    published_cells,
)
from hbsim.paper.layouts import tables
from hbsim.paper.verdicts import AGAINST, FOR, OPEN, Case, Claim, inside
from hbsim.report.published import agreement_of, verdict
from hbsim.report.studies import load_studies


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    results = tmp_path_factory.mktemp("paper")
    hbsim.run(
        "thresholding", density="smooth_comb", n=[250, 6000], replicates=8, results=results, jobs=1
    )
    hbsim.run("resolution", density="comb", n=[100, 500], replicates=3, results=results, jobs=1)
    hbsim.run("old_faithful", wavelet=["db3", "sym4"], results=results, jobs=1)
    return results


def test_tables_are_laid_out_like_the_papers(cli, paper, compile_latex):
    assert cli("tables --results", paper).status == 0
    cells = pd.read_csv(paper / "tables/thresholding.csv")
    kde = cells.query("method == 'kde'").set_index("n")["median"]
    wins = cells.query("method == 'wavelet'").pipe(lambda c: c["median"] <= c.n.map(kde))
    text = (paper / "tables/thresholding_smooth_comb_sym3.md").read_text()
    assert 0 < wins.sum() == text.count("**") / 2 < len(wins)
    assert len(re.findall(r"0\.\d{4}", text)) == 36 * 3 + 2
    for name in ("agreement", "comparison"):
        assert (
            "608 published cells, we rebuilt 38"
            in (paper / f"tables/thresholding_{name}.md").read_text()
        )
    released = pd.read_csv(paper / "tables/thresholding_comparison.csv")
    assert released.difference.tolist() == pytest.approx(
        released["median"] / released.paper_median - 1, abs=1e-5
    )
    for name in ("thresholding_smooth_comb_sym3", "thresholding_errors", "resolution_levels"):
        compile_latex(paper / f"tables/{name}.tex")


def test_agreement_can_fail(paper):
    (study,) = load_studies(paper, ["thresholding"])
    assert abs(agreement_of(study).lines.ratio - 1).median() < 0.1
    (study,) = load_studies(paper, ["thresholding"])
    study.results.fits["h2"] *= 2
    assert "and 0% are within 10%" in verdict(agreement_of(study))
    assert agreement_of(study).lines.p.max() < 0.02


def test_claims_are_judged_from_the_rows(paper):
    claims = {claim.statement: claim for claim in check_claims(load_studies(paper))}
    against_kde = claims["The wavelet estimator matches or beats the KDE."]
    assert against_kde.outcomes[-1] == AGAINST
    assert len(claims) >= 12
    assert _rows_led_by_jackknife(published_cells()) == "143 of 192"


@pytest.mark.slow
def test_figures_are_written_in_both_forms(cli, paper):
    names = {Path(line).name for line in cli("figures --results", paper).out.split()}
    expected = [
        "thresholding_true_densities",
        "thresholding_ratio_to_kde",
        "resolution_level_choice_comb",
    ]
    assert {f"{name}.{form}" for name in expected for form in ("png", "pdf")} <= names
    assert sum(name.startswith("old_faithful") for name in names) == 4


def test_the_oracle_curves_are_the_errors_of_each_level(cli):
    cli("run experiment=resolution density=comb wavelet=db4 n=300 replicates=1")
    for row in hbsim.load_results(curves=True).itertuples():
        curve = row.error_curve if row.criterion == "normalised" else row.unnormalised_error_curve
        assert (len(curve), row.oracle_level) == (8, np.argmin(curve))
        assert (row.level, row.h2) == (np.argmax(row.level_curve), row.error_curve[row.level])
        # Scaling a root to norm one changes its error by less than the square of their difference.
        assert row.unnormalised_error_curve[3] == pytest.approx(row.error_curve[3], rel=0.3)


def test_the_test_of_agreement_holds_its_level_when_errors_fall_into_two_groups():
    rng = np.random.default_rng(0)
    runs = rng.lognormal(0, 0.1, (1500, 2, 100)) * rng.choice([0.03, 0.08], (1500, 2, 100))
    assert (
        0.02
        < np.mean([median_p_value(ours, np.median(theirs), 100) < 0.05 for ours, theirs in runs])
        < 0.06
    )
    assert median_p_value(runs[0, 0], 0.1, 100) < 1e-6


def test_verdicts():
    outcomes = [inside(Interval(x, x - 1, x + 1), high=0) for x in (-2, 0, 2, np.nan)]
    assert outcomes == [FOR, OPEN, AGAINST, OPEN]
    verdicts = {
        (-2,): "Holds",
        (-2, 2): "Mixed",
        (-2, -2, -2, 2, 0): "Mostly holds",
        (2, 0): "Fails where decided",
        (0,): "Undecided",
    }
    for found, words in verdicts.items():
        cases = [Case("", "", lambda _, x=x: Interval(x, x - 1, x + 1), high=0) for x in found]
        assert Claim("", "", cases).verdict == words
        assert (Claim("", "", cases, is_universal=True).verdict == "Fails") == (2 in found)


def test_the_claim_on_far_misses_can_be_decided_either_way():
    cells = pd.DataFrame(product("abcd", "xy", "uv", range(7)))
    cells.columns = ["density", "wavelet", "criterion", "n"]
    for far, verdict_ in ((0, "Holds"), (15, "Fails")):
        gaps = [(line, np.r_[[2] * far, [0] * (100 - far)]) for line in cells.itertuples()]
        cases = _cases(_far_misses(gaps), ["wavelet"], high=0.05)
        assert (len(cases), Claim("", "", cases).verdict) == (16, verdict_)


def test_the_papers_tables_have_their_numbers_and_whole_lines(paper):
    (study,) = load_studies(paper, ["thresholding"])
    numbered = [table for table in tables(study) if table.title.startswith("The paper's Table 4.")]
    assert len(numbered) == study.summary.density.nunique()
    assert all(table.to_frame().n.str.isdecimal().all() for table in numbered)
    assert study.results.statistic == "median"
    claims = [claim.table(k) for k, claim in enumerate(check_claims(load_studies(paper)), 1)]
    assert len({table.name for table in claims}) == len(claims)
    assert all(table.title and table.caption for table in claims)


def test_a_claims_intervals_hold_together():
    cases = [Case("", "", lambda level: Interval(level, 0, 0))] * 10
    assert Claim("", "", cases).intervals[0].estimate == pytest.approx(0.995)


@pytest.mark.slow
def test_the_report_shows_each_claims_counts_and_picture(cli, paper, open_page):
    cli("report --results", paper)
    page, claims = open_page(paper / "report.html"), check_claims(load_studies(paper))
    for outcome in (FOR, AGAINST, OPEN):
        count = sum(claim.counts[outcome] for claim in claims)
        assert page.locator(f"#claims rect.{outcome}").count() == count > 0
    assert page.locator("nav li a").first.get_attribute("href") == "#study-thresholding"
    index = page.locator("nav").inner_text()
    assert "reproduces the paper's Table" in index and "cross-validation prefers" in index
    assert "At the 1% level" in page.locator(".agreement").inner_text()
    assert f"hbsim {hbsim.__version__}" in page.locator("#provenance").text_content()
