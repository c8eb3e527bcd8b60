"""Truths and fits on coarse grids, stored so that no report needs to run a user's code."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hbsim.base.arrays import Axes, Floats, grid_points
from hbsim.base.protocol import hook
from hbsim.densities.base import Density
from hbsim.domains.space import SPACE, Domain
from hbsim.integration.nodes import log_density
from hbsim.study.storage.pictures import IN_PLANE, ON_LINE, encode


@dataclass(frozen=True)
class Window:
    box: list[list[float]]
    """The range of the picture's one or two coordinates."""
    rest: list[float]
    """Where any further coordinates are held."""
    drawing: str = SPACE.drawing

    @classmethod
    def on(cls, points: Floats, centre: Floats) -> Self:
        least, low, high, most = np.quantile(points[:, :2], [0.001, 0.15, 0.85, 0.999], axis=0)
        ends = np.maximum(least, low - 2 * (high - low)), np.minimum(most, high + 2 * (high - low))
        margin = 0.08 * (ends[1] - ends[0])
        return cls(np.c_[ends[0] - margin, ends[1] + margin].tolist(), centre[2:].tolist())

    @classmethod
    def on_truth(cls, truth: Density) -> Self:
        if (box := truth.domain.pictured_box()) is not None:
            return cls(box.tolist(), [], truth.domain.drawing)
        points = truth.sample(4000, 0)
        return cls.on(points, points[np.argmax(truth.pdf(points))])

    @property
    def axes(self) -> Axes:
        count = ON_LINE if len(self.box) == 1 else IN_PLANE
        return [np.linspace(low, high, count) for low, high in self.box]

    def of_fit(self, estimate: Any, domain: Domain) -> bytes:
        if hook(estimate, "pdf_on_grid") and domain == SPACE:
            return encode(estimate.pdf_on_grid(self._all_axes))
        return self._of_function(lambda points: np.exp(log_density(estimate, points)), domain)

    def with_picture_of(self, truth: Density) -> dict[str, Any]:
        return self._with(self._of_function(truth.pdf, truth.domain))

    def with_histogram_of(self, points: Floats) -> dict[str, Any]:
        bins = 32 if len(self.box) == 1 else 24
        counts = np.histogramdd(points[:, :2], bins, [(a, b) for a, b in self.box])[0]
        density = counts / len(points) / np.prod(np.ptp(self.box, axis=1) / bins)
        return self._with(encode(np.kron(density, np.ones([len(a) // bins for a in self.axes]))))

    @property
    def _all_axes(self) -> Axes:
        return [*self.axes, *np.reshape(self.rest, (-1, 1))]

    def _of_function(self, pdf: Callable[[Floats], Floats], domain: Domain) -> bytes:
        points, factors = domain.pictured(grid_points(self._all_axes))
        return encode(pdf(points) * factors)

    def _with(self, picture: bytes) -> dict[str, Any]:
        """As a run's record keeps them."""
        return {"window": vars(self), "picture": base64.b64encode(picture).decode()}
