"""The classical wavelet estimator against a literal twin, which refits without each point."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import stats

import hbsim
from hbsim.estimators.classical import THRESHOLDS
from hbsim.wavelets.family import STEPS, get_family


def basis(name, level, sample, points):
    """Every function of a level that can meet the sample, at the points; and which are fathers."""
    pair = get_family(name).reconstruction
    grid = np.arange(pair.width * STEPS + 1) / STEPS
    tables = [
        np.r_[pair.table[:, 0, t * pair.width :][:, : pair.width].T.ravel(), 0] for t in (0, 1)
    ]
    along = []
    for known, x in zip(sample.T * 2**level, points.T * 2**level, strict=True):
        shifts = range(int(np.floor(known.min())) - pair.width, int(known.max()) + 2)
        along.append(
            [
                (t, np.interp(x - k, grid, tables[t], 0, 0) * 2 ** (level / 2))
                for t in (0, 1)
                for k in shifts
            ]
        )
    functions = list(product(*along))
    values = np.array([np.prod([v for _, v in f], axis=0) for f in functions])
    return values, np.array([not any(t for t, _ in f) for f in functions])


def literal(X, points, name, thresholding):
    low, high = np.quantile(X, [0.1, 0.9], axis=0)
    unit, (n, dim) = 2 * (high - low), X.shape
    sample, at = ((x - (low + high - unit) / 2) / unit for x in (X, points))
    on_sample = cache(lambda level: basis(name, level, sample, sample))

    def kept(c, level, first, last, constant):
        t = constant * np.sqrt(max(level, 1) / n)
        details = np.where(abs(c) > t, c - np.sign(c) * t * (thresholding == "soft"), 0) * (
            level <= last
        )
        return np.where(on_sample(level)[1][:, None], c * (level == first), details)

    def criterion(first, last, constant):
        total = 0
        for level in range(first, max(first, last) + 1):
            values = on_sample(level)[0]
            without = values @ (1 - np.eye(n)) / (n - 1)
            total += np.sum(kept(values.mean(axis=1)[:, None], level, first, last, constant) ** 2)
            total -= 2 * np.sum(kept(without, level, first, last, constant) * values) / n
        return total

    finest = int(np.ceil(np.log2(n / np.log(n)) / dim)) + 1
    options = [
        (a, b, k) for a in range(finest + 1) for b in range(a - 1, finest + 1) for k in THRESHOLDS
    ]
    first, last, constant = min(options, key=lambda option: round(criterion(*option), 10))
    estimate = sum(
        kept(on_sample(j)[0].mean(axis=1)[:, None], j, first, last, constant)[:, 0]
        @ basis(name, j, sample, at)[0]
        for j in range(first, max(first, last) + 1)
    )
    return estimate / unit.prod()


@pytest.mark.parametrize("thresholding", ["soft", "hard"])
@pytest.mark.parametrize(
    ("dim", "name", "n"),
    [(1, "sym4", 80), (2, "db2", 30), pytest.param(3, "db2", 12, marks=pytest.mark.slow)],
)
def test_it_is_its_literal_twin(dim, name, n, thresholding):
    rng = np.random.default_rng(dim)
    X = rng.random((n, dim)) * rng.choice([0.1, 1], (n, 1))
    points = np.r_[X[:5], rng.uniform(-0.5, 1.5, (20, dim))]
    fit = hbsim.ClassicalWaveletDensity(wavelet=name, thresholding=thresholding).fit(X)
    assert fit.pdf(points) == pytest.approx(literal(X, points, name, thresholding), abs=1e-6)


@pytest.mark.slow
def test_it_has_mass_one_is_negative_in_places_and_is_a_fair_rival(project):
    keys = {"density": ["marron_wand_4", "marron_wand_10"], "n": 1000, "replicates": 5, "jobs": 1}
    rows = hbsim.run(method=["classical_wavelet", "kde"], **keys)
    own = rows.query("method == 'classical_wavelet'")
    assert own.mass.tolist() == pytest.approx([1] * 10, abs=2e-3) and (own.negative_mass > 0).all()
    assert hbsim.compare(rows, "classical_wavelet", "kde", "ise").ratio.max() < 2


def test_far_rows_cost_no_memory_and_bad_settings_are_refused():
    X = stats.cauchy.rvs(size=(500, 2), random_state=0) ** 3
    assert np.isfinite(hbsim.ClassicalWaveletDensity().fit(X).pdf([[0, 0], [1e300, 0]])).all()
    for settings, words in (
        ({"wavelet": "bior2.4"}, "not orthogonal"),
        ({"threshold": -1}, "threshold"),
    ):
        with pytest.raises(hbsim.InputError, match=words):
            hbsim.ClassicalWaveletDensity(**settings).fit(X)
