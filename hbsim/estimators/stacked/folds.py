"""The rows that a stack is fitted to, and their division into folds."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.estimators.maps import forward, log_jacobian
from hbsim.estimators.stacked.coordinates import Coordinates, between_maps
from hbsim.estimators.stacked.mixture import EllipticalMixture, MixtureFitter

FOLDS = 5
LEAST_LOG = -1e30


@dataclass(frozen=True, eq=False)
class ShuffledRows:
    """Rows in a random order. `masses` add up to the effective size, so that a likelihood counts
    as much as the rows tell."""

    points: Floats
    masses: Floats
    bounds: Floats
    """Shape (d, 2), with ±∞ where none is known."""
    times: Ints | None = None
    """In a series, the place of each row."""
    stride: int = 1
    """How far apart in time its rows are independent."""
    adapted: dict[Coordinates, tuple[Coordinates, MixtureFitter]] = field(default_factory=dict)

    @cached_property
    def fold(self) -> Ints:
        """That of each row. The folds of a series are blocks of time."""
        n = len(self.points)
        return (
            np.arange(n) % FOLDS
            if self.times is None
            else self.times.argsort().argsort() * FOLDS // n
        )

    def take(self, chosen: Bools | slice) -> "ShuffledRows":
        times = None if self.times is None else self.times[chosen]
        return ShuffledRows(
            self.points[chosen], self.masses[chosen], self.bounds, times, self.stride
        )

    def with_column(self, column: Floats) -> "ShuffledRows":
        """The same rows, of which some other quantity is known."""
        return replace(
            self, points=column[:, None], bounds=np.array([[-np.inf, np.inf]]), adapted={}
        )

    def adapt(self, system: Coordinates) -> tuple[Coordinates, MixtureFitter]:
        """The system as fitted to these rows, and the rows in it."""
        if system not in self.adapted:
            new = system.refit(self.points, self.masses)
            self.adapted[system] = new, MixtureFitter(forward(new.maps, self.points), self.masses)
        return self.adapted[system]


class Folds:
    """Rows in a system that was fitted to them. Each fold has the system fitted without it."""

    def __init__(self, system: Coordinates, sample: ShuffledRows) -> None:
        points, masses = sample.points, sample.masses
        self.system, self.sample, self.dim = system, sample, points.shape[1]
        self.rows = MixtureFitter(forward(system.maps, points), masses)
        sample.adapted[system] = system, self.rows
        self.log_volume = float(np.sum(masses * log_jacobian(system.maps, points)))
        self.training: list[MixtureFitter] = []
        self.to_whole, self.to_fold, self._held_out = [], [], []
        for fold in range(FOLDS):
            kept = sample.fold != fold
            maps, columns = system.refit(points[kept], masses[kept]).maps, points[kept].T
            self.training.append(MixtureFitter(forward(maps, points[kept]), masses[kept]))
            self.to_whole.append(list(map(between_maps, maps, system.maps, columns)))
            self.to_fold.append(list(map(between_maps, system.maps, maps, columns)))
            held = points[~kept]
            self._held_out.append((~kept, forward(maps, held), log_jacobian(maps, held)))

    def held_out(self, fits: list[EllipticalMixture]) -> Floats:
        """Each row's log density under the fit that left it out."""
        logs = np.empty(len(self.sample.points))
        for fit, (rows, points, slopes) in zip(fits, self._held_out, strict=True):
            logs[rows] = fit.log_pdf(points) + slopes
        return np.maximum(logs, LEAST_LOG)
