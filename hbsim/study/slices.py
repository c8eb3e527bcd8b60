"""The picture of a conditional law: the density of y at a few values of x."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.densities.kinds.conditional import Conditional
from hbsim.domains.space import Domain
from hbsim.integration import covariates
from hbsim.integration.sections import along
from hbsim.study.storage.pictures import ON_LINE, SLICE_LEVELS, encode
from hbsim.study.windows import Window

_NODES = ON_LINE // len(SLICE_LEVELS)
_BINS = 16
_NEIGHBOURS = 0.1
"""The share of a data set's rows on each side of a slice that its histogram is of."""


class Slices(Window):
    """`box` has the range of y in each slice, and `rest` the covariates of one after another.

    With one covariate, the slices are at quantiles of that. With more, they are at rows of the
    data, or draws of the truth, whose responses are expected to lie at those quantiles.
    """

    @classmethod
    def on_conditional(cls, truth: Conditional) -> Self:
        known = covariates.prepare(truth)
        x = truth.independent_draws(8192 if truth.dim == 2 else 512, np.random.default_rng(0))[
            :, :-1
        ]
        places = x[:, 0] if truth.dim == 2 else known.sections(truth, x).quantiles(np.r_[0.5])[:, 0]
        x = x[np.argsort(places)[(np.array(SLICE_LEVELS) * len(x)).astype(int)]]
        return cls._at(x, known.sections(truth, x).quantiles(np.r_[0.002, 0.15, 0.85, 0.998]))

    @classmethod
    def with_histograms_of(cls, rows: Floats) -> dict[str, Any]:
        """Each is of the rows nearest to a slice, by the linear prediction of the response."""
        x = rows[:, :-1] - rows[:, :-1].mean(axis=0)
        places = x[:, 0] if x.shape[1] == 1 else x @ np.linalg.lstsq(x, rows[:, -1], rcond=None)[0]
        order = np.argsort(places, kind="stable")
        rows, places = rows[order], places[order]
        middles = (np.array(SLICE_LEVELS) * len(rows)).astype(int)
        reach = max(int(_NEIGHBOURS * len(rows)), 2)
        near = []
        for middle in middles:
            chosen = slice(max(middle - reach, 0), middle + reach)
            offsets = places[chosen] - places[middle]
            centred = (offsets - offsets.mean())[:, None]
            slope = np.linalg.lstsq(centred, rows[chosen, -1], rcond=None)[0] * (
                np.ptp(offsets) > 0
            )
            near.append(rows[chosen, -1] - slope * offsets)
        quantiles = np.array([np.quantile(y, [0, 0.15, 0.85, 1]) for y in near])
        window = cls._at(rows[middles, :-1], quantiles)
        heights = [
            np.histogram(y, _BINS, (low, high))[0] * _BINS / len(y) / (high - low)
            for y, (low, high) in zip(near, window.box, strict=True)
        ]
        return window._with(encode(np.repeat(heights, _NODES // _BINS, axis=1)))

    @classmethod
    def _at(cls, x: Floats, quantiles: Floats) -> Self:
        least, low, high, most = quantiles.T
        spread = np.where(high > low, high - low, np.ptp(quantiles) or 1.0)
        ends = np.maximum(least, low - 3 * spread), np.minimum(most, high + 3 * spread)
        box = np.c_[ends[0] - spread / 2, ends[1] + spread / 2]
        return cls(box.tolist(), x.ravel().tolist(), "slices")

    def of_fit(self, estimate: Any, domain: Domain) -> bytes:
        return self._of_function(estimate.pdf, domain)

    def _of_function(self, pdf: Callable[[Floats], Floats], domain: Domain) -> bytes:
        x = np.reshape(self.rest, (len(self.box), -1))
        return encode(along(pdf, x, np.array([np.linspace(a, b, _NODES) for a, b in self.box])))


def window_of(written: dict[str, Any]) -> Window:
    """From a run's record."""
    return (Slices if written.get("drawing") == "slices" else Window)(**written)
