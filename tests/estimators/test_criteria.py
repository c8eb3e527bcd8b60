"""The compiled criteria against literal refits, and single fits against the authors' program."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pywt
from literal import Refits, functions_at

import hbsim
from hbsim.estimators.names import CRITERIA
from hbsim.estimators.wavelet import threshold_path
from hbsim.estimators.wavelet.neighbours import weigh
from hbsim.estimators.wavelet.selection import Fitter, Settings
from hbsim.wavelets.family import STEPS, get_family

REFERENCE = Path(__file__).parents[1] / "reference"
FITS = json.loads((REFERENCE / "fits.json").read_text())
BIORTHOGONAL = [fit for fit in FITS if "bio" in fit["wavelet"]]
CASES = [
    ("db4", 1, 400, 1),
    ("sym3", 2, 150, 1),
    ("db2", 3, 70, 1),
    ("haar", 2, 90, 1),
    ("db2", 2, 80, 3),
    ("bior2.4", 1, 200, 1),
    ("rbio1.3", 2, 70, 2),
    ("bior1.3", 3, 33, 2),
    ("haar", 4, 128, 1),
]


def sample(dim, n):
    X = np.random.default_rng(dim).beta(4, 6, (n, dim))
    X[-1] = X[0]  # A repeated point is not always the first that its own search finds.
    return X


@pytest.mark.parametrize(("wavelet", "dim", "n", "k"), CASES)
def test_level_curves_equal_refitting(wavelet, dim, n, k):
    X, family = sample(dim, n), get_family(wavelet)
    selector = Fitter(weigh(X, k), family, k)
    for level in range(4):
        refits = Refits(X, family, functions_at(X, level, family.width, False), k)
        for criterion in CRITERIA:
            expected = refits.criterion(criterion, slice(None), step=1)
            assert selector.level_curve(criterion, 3)[level] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("wavelet", "dim", "n", "k"), CASES)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_threshold_curves_equal_refitting(wavelet, dim, n, k, criterion):
    X, family = sample(dim, n), get_family(wavelet)
    rules = ["universal", "level_dependent", "level_increasing", "jackknife"]
    fits = Fitter(weigh(X, k), family, k).fit([Settings(criterion, rule, 2) for rule in rules])
    top = fits[0].level
    fathers = functions_at(X, top - 2, family.width, False)
    details = [f for j in (top - 2, top - 1) for f in functions_at(X, j, family.width, True)]
    refits = Refits(X, family, fathers + details, k)
    size, level = np.abs(refits.full[0]), np.array([f[0] for f in fathers + details])
    candidates = np.flatnonzero((np.arange(len(size)) >= len(fathers)) & (size > 0))
    scales = [
        1 + 0 * level,
        np.sqrt(top - level),
        np.sqrt(level - top + 3),
        refits.left_out[0].std(0),
    ]
    for fit, scale in zip(fits, scales, strict=True):
        scores = size[candidates] / np.maximum(scale[candidates], 1e-300)
        order = np.argsort(-scores, kind="stable")
        assert len(fit.threshold_curve) == len(order)
        # Within a run of equal scores the order is a matter of rounding, but not at its end.
        ends = np.flatnonzero(-np.diff(scores[order], append=0) > 1e-7 * scores[order])
        assert len(ends) > len(order) / 4
        for end in ends[:: 1 + len(ends) // 40]:
            kept = np.r_[: len(fathers), candidates[order[: end + 1]]]
            expected = refits.criterion(criterion, kept, step=2)
            assert fit.threshold_curve[end] == pytest.approx(expected, abs=1e-9)
        assert fit.bhattacharyya == fit.threshold_curve.max()


def test_the_series_keeps_its_error_bound(monkeypatch):
    selector = Fitter(weigh(hbsim.get_density("claw").sample(3000, 0), 1), get_family("db4"), 1)
    (expanded,) = selector.fit([Settings("normalised", "jackknife", 3)])
    monkeypatch.setattr(threshold_path, "_SERIES_RADIUS", 0)
    (direct,) = selector.fit([Settings("normalised", "jackknife", 3)])
    assert 0 < np.abs(expanded.threshold_curve / direct.threshold_curve - 1).max() < 2.3e-10


@pytest.mark.parametrize("wavelet, dim, k", [("sym4", 2, 1), ("bior2.4", 3, 2), ("db2", 4, 1)])
def test_terms_that_rankings_share_equal_those_made_afresh(monkeypatch, wavelet, dim, k):
    fitter = Fitter(weigh(sample(dim, 150), k), get_family(wavelet), k)
    requests, curves = [Settings("normalised", rule, 2) for rule in ("universal", "jackknife")], []
    for most in (1, 10**6):
        monkeypatch.setattr(threshold_path, "_MOST_KEPT", most)
        curves.append(np.concatenate([fit.threshold_curve for fit in fitter.fit(requests)]))
    assert len(curves[0]) > 100 and np.array_equal(*curves)


def reference_sample(name):
    if name == "old_faithful":
        X = hbsim.load_old_faithful().to_numpy(float)
        return (X - X.min(axis=0)) / np.ptp(X, axis=0)
    return pd.read_csv(REFERENCE / "samples" / f"{name}.csv").to_numpy()


@pytest.mark.parametrize("row", FITS, ids=lambda row: f"{row['sample']}-{row['wavelet']}")
def test_fits_match_the_authors_program(row):
    settings = {key: row[key] for key in ("wavelet", "criterion", "delta_j", "rule")}
    fit = hbsim.WaveletDensity(**settings, rescale=False, ties="keep")
    fit.fit(reference_sample(row["sample"]))
    is_exact = row["wavelet"] in ("db3", "db4", "sym3")
    tolerance = 3e-5 if is_exact else 1e-3
    assert fit.level_ == row["level"]
    assert fit.level_curve_ == pytest.approx(row["level_curve"], abs=tolerance)
    assert fit.bhattacharyya_ == pytest.approx(row["bhattacharyya"], abs=tolerance)
    if row not in BIORTHOGONAL:  # The next test shows why those counts differ.
        assert fit.n_coefficients_ == pytest.approx(
            row["coefficients"], rel=0 if is_exact else 0.03
        )
    if "h2" in row:
        truth = hbsim.get_density(row["sample"].rpartition("_")[0])
        assert hbsim.squared_hellinger(truth, fit, "grid") == pytest.approx(row["h2"], rel=0.02)


@pytest.mark.parametrize("row", BIORTHOGONAL, ids=lambda row: row["wavelet"])
def test_the_reference_stretches_biorthogonal_functions(row):
    """Its values come out when wavefun's non-zero samples are spread over the whole support."""

    def stretched(samples):
        first, last = np.flatnonzero(samples)[[0, -1]]
        support = np.round(np.array([first, last]) / STEPS * 2) / 2
        x = np.arange(family.width * STEPS + 1) / STEPS
        return np.interp(
            x, np.linspace(*support, last - first + 1), samples[first : last + 1], 0, 0
        )

    family = get_family.__wrapped__(row["wavelet"])
    functions = np.array([stretched(f) for f in pywt.Wavelet(row["wavelet"]).wavefun(12)[:4]])
    for pair, values in (
        (family.decomposition, functions[:2]),
        (family.reconstruction, functions[2:]),
    ):
        table = np.stack([values[:, :-1], np.diff(values)]).reshape(2, -1, STEPS)
        vars(pair)["table"] = np.ascontiguousarray(table.transpose(2, 0, 1))
    selector = Fitter(weigh(reference_sample(row["sample"]), 1), family, 1)
    (fit,) = selector.fit([Settings(row["criterion"], row["rule"], row["delta_j"])])
    assert fit.level_curve == pytest.approx(row["level_curve"], abs=1e-5)
    assert fit.bhattacharyya == pytest.approx(row["bhattacharyya"], abs=1e-5)
    assert fit.coefficients == pytest.approx(row["coefficients"], rel=0.03)
