"""Monte Carlo errors must cover as they claim."""

import numpy as np
import pytest
from hbsim.report.agreement import median_p_value
from hbsim.report.verdicts import FAILS, HOLDS, OPEN, Case, Claim, inside
from hbsim.study.comparison import Interval, mean_interval, median_ratio_interval
from hbsim.study.summary import median_standard_error

import hbsim


@pytest.mark.parametrize("replicates", [20, 100])
def test_the_medians_standard_error_covers(replicates):
    draws = np.random.default_rng(0).lognormal(0, 0.4, (3000, replicates))
    covered = [abs(np.median(x) - 1) < 1.96 * median_standard_error(x) for x in draws]
    assert 0.92 < np.mean(covered) < 0.97


def test_paired_intervals_cover():
    rng, by_mean, by_ratio = np.random.default_rng(0), [], []
    for _ in range(300):
        shared = rng.lognormal(0, 0.4, 40)
        first, second = shared * rng.lognormal(0, 0.2, (2, 40)) * [[0.8], [1]]
        _, low, high = mean_interval(first - second)
        by_mean.append(low < -0.2 * np.exp(0.1) < high)
        _, low, high = median_ratio_interval(first, second)
        by_ratio.append(low < 0.8 < high)
    assert 0.91 < np.mean(by_mean) < 0.98
    assert 0.93 < np.mean(by_ratio) < 1


def test_the_test_of_agreement_holds_its_level_when_errors_fall_into_two_groups():
    rng = np.random.default_rng(0)
    runs = rng.lognormal(0, 0.1, (1500, 2, 100)) * rng.choice([0.03, 0.08], (1500, 2, 100))
    assert (
        0.02
        < np.mean([median_p_value(ours, np.median(theirs)) < 0.05 for ours, theirs in runs])
        < 0.06
    )
    assert median_p_value(runs[0, 0], 0.1) < 1e-6


def test_verdicts():
    outcomes = [inside(Interval(x, x - 1, x + 1), high=0) for x in (-2, 0, 2, np.nan)]
    assert outcomes == [HOLDS, OPEN, FAILS, OPEN]
    verdicts = {
        (HOLDS,): "Holds",
        (HOLDS, FAILS): "Holds only in part",
        (FAILS, OPEN): "Does not hold",
    }
    for found, verdict in verdicts.items():
        assert Claim("", "", [Case("", "", None, outcome) for outcome in found]).verdict == verdict


def test_comparisons_and_slopes(cli):
    cli("run n=[100,200,400] replicates=6 rule=[universal,jackknife] hellinger=grid")
    rows = hbsim.load_results()
    line = cli("compare wavelet,rule=universal kde").table.set_index("n").loc[200]
    first, second = (
        rows.query(f"n == 200 and {q}").h2.to_numpy()
        for q in ("rule == 'universal'", "method == 'kde'")
    )
    assert line.difference == pytest.approx(np.mean(first - second))
    assert line.ratio == pytest.approx(np.median(first) / np.median(second))
    assert len(hbsim.compare(rows, "wavelet", "kde")) == 6
    assert "Did you mean 'kde'" in cli("compare wavelet kdee").err

    slopes = hbsim.convergence_slopes(rows.assign(h2=rows.n**-0.7 * (1 + rows.replicate / 10)))
    assert slopes.slope.tolist() == pytest.approx([-0.7] * 3)
    assert (cli("slopes").table.slope_se > 0).all()
