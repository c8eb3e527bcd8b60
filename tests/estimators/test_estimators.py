"""One suite for all of hbsim's estimators."""

import doctest
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hbsim
from hbsim.base.arrays import grid_points
from hbsim.estimators.base import DensityEstimator
from hbsim.estimators.evaluation import PointwiseDensity
from hbsim.estimators.names import ESTIMATORS
from hbsim.estimators.summaries import FittedDensity

pytestmark = pytest.mark.usefixtures("quiet")
TRUTH = hbsim.get_density("mixture_2")
CLEAN = TRUTH.sample(2000, 0)
SMALL = hbsim.get_density("claw").sample(300, 0)


@pytest.mark.slow
def test_scikit_learns_checks(estimator):
    refused = {
        "check_sample_weights_shape": "it has four distinct rows",
        "check_sample_weights_not_overwritten": "it has four distinct rows",
        "check_sample_weight_equivalence_on_dense_data": "it has 30 columns",
    }
    results = check_estimator(estimator, on_skip=None, expected_failed_checks=refused)
    assert sum(result["status"] == "passed" for result in results) > 30


def test_pipeline_search_clone_and_pickle(estimator):
    pipeline = make_pipeline(StandardScaler(), estimator)
    search = GridSearchCV(pipeline, {f"{pipeline.steps[1][0]}__ties": ["keep", "spread"]}, cv=2)
    assert np.isfinite(search.fit(np.r_[SMALL, [[50, 50]]]).cv_results_["mean_test_score"]).all()
    fit = clone(estimator).fit(SMALL)
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).pdf(SMALL), fit.pdf(SMALL))


def test_every_kind_of_input_gives_the_same_estimate(estimator):
    whole = np.round(SMALL * 1000).astype(int)
    expected = clone(estimator).fit(whole.astype(float)).pdf(whole)
    frame = pd.DataFrame(whole, columns=["a", "b"])
    for X in (
        whole,
        whole.tolist(),
        whole[::-1],
        frame,
        frame.astype("Int64"),
        frame.astype("Float64"),
    ):
        assert np.array_equal(estimator.fit(X).pdf(whole), expected)
    expected = clone(estimator).fit(whole[:, :1]).pdf(whole[:, :1])
    for x in (whole[:, 0], frame["a"], whole[:, 0].tolist()):
        assert np.array_equal(estimator.fit(x).pdf(x), expected)


def check_mass_and_sampler(fit, low, high, nodes, bins):
    dim, edges = len(low), [np.linspace(a, b, nodes + 1) for a, b in zip(low, high, strict=True)]
    masses = fit.pdf_on_grid([(e[1:] + e[:-1]) / 2 for e in edges]) * np.prod((high - low) / nodes)
    assert masses.min() >= 0
    assert masses.sum() == pytest.approx(1, abs=1e-3)
    expected = (
        20_000 * masses.reshape((bins, nodes // bins) * dim).sum(axis=(1, 3, 5)[:dim]).ravel()
    )
    found = np.histogramdd(fit.sample(20_000, 0), bins, np.c_[low, high])[0].ravel()
    full = expected > 10
    pooled = [np.r_[c[full][1:], 20_000 - c[full][1:].sum()] for c in (found, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-3


@pytest.mark.parametrize("dim", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_mass_is_one_and_draws_follow_the_estimate(estimator, dim):
    if isinstance(estimator, hbsim.StackedDensity):
        pytest.skip("An even grid misses its long tails and sharp ends. See test_stacked.py.")
    rng = np.random.default_rng(dim)
    X = np.c_[rng.normal(size=400), rng.exponential(size=400), rng.gamma(9, size=400)][:, :dim]
    fit = estimator.fit(X)
    margin = np.ptp(X, axis=0) * (1.5 if isinstance(fit, hbsim.WaveletDensity) else 0.5)
    nodes, bins = {1: (20_000, 200), 2: (3000, 50), 3: (240, 24)}[dim]
    if dim > 1 and isinstance(fit, hbsim.AveragedWaveletDensity):
        margin[1] = X[:, 1].min() - fit.edges_[1, 0]  # The grid must start on the jump.
    check_mass_and_sampler(
        fit, X.min(axis=0) - margin, X.max(axis=0) + np.ptp(X, axis=0) * 1.5, nodes, bins
    )
    axes = [np.quantile(column, [0.1, 0.5, 0.8]) for column in X.T]
    assert fit.pdf_on_grid(axes).ravel() == pytest.approx(fit.pdf(grid_points(axes)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["haar", "db2", "coif2", "bior2.6", "rbio2.6", "bior3.9", "rbio3.5"]
)
def test_every_family_gives_a_density(name):
    fit = hbsim.WaveletDensity(wavelet=name, rescale=False).fit(SMALL)
    # Rough functions need many nodes, so the grid covers their support and no more.
    low, high = {"haar": (0, 1), "db2": (-0.5, 1.5)}.get(name, (-1.5, 2.5))
    check_mass_and_sampler(fit, np.full(2, low), np.full(2, high), 4096, 64)


def rounded(X, step):
    return np.round(X / step) * step


DEFECTS = {
    "rounded": rounded(CLEAN, 0.01),
    "one column rounded": np.c_[rounded(CLEAN[:, 0], 0.01), CLEAN[:, 1]],
    "two precisions": np.r_[rounded(CLEAN[::2], 0.02), rounded(CLEAN[1::2], 0.002)],
    "doubled": np.r_[CLEAN, CLEAN],
    "partly repeated": np.r_[CLEAN, CLEAN[:700], CLEAN[:50]],
    "rounded and doubled": rounded(np.r_[CLEAN, CLEAN], 0.01),
    "outliers": np.r_[CLEAN, [[6, 0.5], [0.5, -1e5], [300, 300], [1e5, 1e5], [1e5, 1e5]]],
}


def test_defects_of_real_data_cost_little(estimator):
    clean = hbsim.squared_hellinger(TRUTH, estimator.fit(CLEAN))
    errors = {name: hbsim.squared_hellinger(TRUTH, estimator.fit(X)) for name, X in DEFECTS.items()}
    costly = [name for name, error in errors.items() if not error < 1.5 * clean]
    assert costly == []


def test_half_rounded_values_on_a_line_are_not_taken_for_copies():
    truth = hbsim.get_density("marron_wand_10")
    X = truth.sample(3000, 0)
    fits = [hbsim.AdaptiveKDE().fit(x) for x in (X, np.r_[rounded(X[::2], 0.1), X[1::2]])]
    assert hbsim.squared_hellinger(truth, fits[1]) < 1.5 * hbsim.squared_hellinger(truth, fits[0])


def test_what_was_done_to_the_data_is_reported(estimator):
    with pytest.warns(hbsim.DataWarning) as caught:
        estimator.fit(np.r_[DEFECTS["rounded and doubled"], [[99, 99]]])
    assert (estimator.merged_rows_, estimator.outliers_.tolist()) == (2000, [[99, 99]])
    assert estimator.rounding_ == pytest.approx([0.01, 0.01])
    assert len(caught) == 3


def test_a_small_far_cluster_keeps_its_mass(estimator):
    draws = estimator.fit(np.r_[CLEAN[:970], CLEAN[:30] + 50]).sample(5000, 0)
    assert np.mean(draws[:, 0] > 25) == pytest.approx(0.03, abs=0.01)


@pytest.mark.parametrize("X", [SMALL, rounded(SMALL, 0.01)], ids=["continuous", "rounded"])
@pytest.mark.parametrize(("scale", "shift"), [([1e-9, 1e7], [0, 0]), ([0.05, 900], [47.3, 5.2e6])])
def test_units_and_offsets_do_not_matter(estimator, X, scale, shift):
    expected = clone(estimator).fit(X).pdf(SMALL)
    found = estimator.fit(X * scale + shift).pdf(SMALL * scale + shift) * np.prod(scale)
    assert found == pytest.approx(expected, rel=1e-5)


FRAME = pd.DataFrame(SMALL, columns=["a", "b"])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (FRAME.assign(b=2.0), "column 'b' is constant"),
        (FRAME.assign(c=FRAME.a * 3 + 1), "columns 'a', 'c' are collinear"),
        (np.tile(SMALL[:3], (50, 1)), "too few distinct rows"),
        (
            FRAME.assign(b=FRAME.b.astype("Float64").mask(FRAME.index == 4)),
            "'b' contains NaN, first in row 4",
        ),
        (np.r_[SMALL, [[np.inf, 0]]], "column 0 contains infinity"),
        (FRAME.assign(c="text"), "column 'c' is not numeric"),
        (FRAME.assign(c=pd.Timestamp(0)), "column 'c' is not numeric"),
        (np.random.default_rng(0).random((50, 11)), "the limit is 10"),
        (np.zeros((0, 2)), "0 sample"),
    ],
)
def test_data_without_a_density_are_refused(estimator, X, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X)


def test_wrong_columns_are_refused(estimator):
    estimator.fit(FRAME)
    for X, message in ((SMALL[:, :1], "1 features"), (FRAME[["b", "a"]], "same order")):
        with pytest.raises(ValueError, match=message):
            estimator.pdf(X)


def test_far_points(estimator):
    far = np.array([[50, 50], [1e30, 0], [-1e308, 1e308]])
    has_long_tails = isinstance(estimator, hbsim.StackedDensity)
    assert np.all(estimator.fit(SMALL).pdf(far) <= np.array([1e-10, 1e-80, 0]) * has_long_tails)
    assert estimator.score(far) == pytest.approx(3 * np.log(1e-6 / np.ptp(SMALL, axis=0).prod()))


def test_regions_and_mode(estimator):
    fit = estimator.fit(CLEAN[:500])
    densities = fit.pdf(fit.sample(20_000, 5))
    assert [np.mean(densities >= c) for c in fit.hdr_levels([0.5, 0.9])] == pytest.approx(
        [0.5, 0.9], abs=0.015
    )
    assert fit.pdf([fit.mode()])[0] >= densities.max()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_plots_are_labelled(dim):
    frame = pd.DataFrame(
        hbsim.get_density("gaussian_mix_3d").sample(100, 0), columns=["$a^$", "b", "c"]
    )
    axes = np.atleast_2d(
        hbsim.CrossValidatedKDE().fit(frame.iloc[:, :dim]).plot(frame.iloc[:, :dim])
    )
    axes[0, 0].figure.canvas.draw()
    assert axes[-1, 0].get_xlabel() == r"\$a^\$"
    assert axes.shape == ((3, 3) if dim == 3 else (1, 1))
    pyplot.close("all")


def test_storage_follows_the_data_in_four_dimensions():
    X = np.random.default_rng(0).normal(0, 0.3, (300, 4))
    # A shift by a power of two moves the basis onto itself, so each cluster gets the same estimate.
    X, shift = np.round(X * 2**30) / 2**30, 2**20
    fit = hbsim.WaveletDensity(wavelet="db2", rescale=False, ties="keep").fit(np.r_[X, X + shift])
    assert fit.pdf(X + shift) == pytest.approx(fit.pdf(X), rel=0.02)
    assert np.median(fit.pdf(X)) == pytest.approx(
        np.median(stats.norm(0, 0.3).pdf(X).prod(1)) / 2, rel=0.3
    )
    assert len(pickle.dumps(fit)) < 5e6


def test_the_papers_estimator_says_why_it_cannot_fit_doubled_rows():
    with pytest.raises(ValueError, match="every row is repeated"):
        hbsim.WaveletDensity(ties="keep").fit(DEFECTS["doubled"])


@pytest.mark.parametrize(
    ("name", "adapting_pays"), [("claw", True), ("marron_wand_3", True), ("comb", False)]
)
def test_the_averaged_estimator_beats_both_kernel_estimators(name, adapting_pays):
    truth = hbsim.get_density(name)
    X = truth.sample(2000, 3)
    kinds = hbsim.AveragedWaveletDensity, hbsim.AdaptiveKDE, hbsim.CrossValidatedKDE
    errors = [hbsim.squared_hellinger(truth, kind().fit(X)) for kind in kinds]
    assert errors[0] < min(errors[1:])
    # The comb's parts are too alike for adapting to pay, but it must cost little there.
    assert errors[1] < (0.9 if adapting_pays else 1.15) * errors[2]


def test_the_averaged_estimator_says_when_no_grid_will_do():
    with pytest.warns(hbsim.DataWarning, match="adaptive KDE was fitted instead"):
        fit = hbsim.AveragedWaveletDensity().fit(
            np.r_[SMALL, SMALL + 900, SMALL * [1, -1] + [900, 0]]
        )
    assert not fit.used_wavelets_


@pytest.mark.parametrize(
    "home",
    [
        PointwiseDensity,
        FittedDensity,
        DensityEstimator,
        *(getattr(hbsim, k) for k in ESTIMATORS.values()),
    ],
)
def test_the_examples_in_the_docstrings(home):
    outcome = doctest.testmod(inspect.getmodule(home))
    pyplot.close("all")
    assert outcome.failed == 0 < outcome.attempted


@pytest.mark.parametrize("columns", [["eruptions"], ["waiting"], ["eruptions", "waiting"]])
def test_old_faithfuls_ties_are_rounding_and_not_copies(columns):
    fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful()[columns])
    steps = {"eruptions": 1 / 60, "waiting": 1}
    assert fit.merged_rows_ == 0
    assert fit.rounding_ == pytest.approx([steps[name] for name in columns], rel=0.02)
    assert np.all(fit.bandwidth_ > fit.rounding_)


def test_a_far_value_does_not_widen_the_rounding_interval():
    X = np.c_[SMALL[:, 0], np.r_[np.zeros(298), 1, 1e6]]
    assert np.ptp(hbsim.CrossValidatedKDE().fit(X).marginal(1).cdf([-0.5, 0.5])) > 0.99
    X[:-1, 1] = np.arange(299) % 20
    assert hbsim.CrossValidatedKDE().fit(X).rounding_[1] == 1
