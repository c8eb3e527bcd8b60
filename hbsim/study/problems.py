"""What a study's methods are set to do: where a sample comes from, and what a fit is judged by."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_LOW_DIMENSION
from hbsim.densities.base import Density, Extras
from hbsim.densities.datasets import Dataset
from hbsim.densities.kinds.conditional import Conditional
from hbsim.densities.splits import FRESH_ROWS
from hbsim.domains.conditional import CONDITIONAL
from hbsim.domains.space import SPACE, Domain
from hbsim.metrics.base import BaseMeasurement
from hbsim.metrics.choice import on_data, on_truth
from hbsim.metrics.definitions import Metric
from hbsim.study.slices import Slices
from hbsim.study.windows import Window

_TRIAL_ROWS = 50


@dataclass(frozen=True)
class Draw:
    """One replicate."""

    sample: Floats
    extras: Extras = field(default_factory=dict)
    held_out: Callable[[], Floats] | None = None
    """Rows that no method has seen."""


class Problem(ABC):
    kind: ClassVar[str]
    """What a run's record calls it."""
    is_repeated: ClassVar[bool] = True
    """Whether its samples are random, and its fits are measured."""
    keeps_order: ClassVar[bool] = True
    """Whether the order of a sample's rows can mean something."""
    own_metrics: ClassVar[tuple[str, ...]] = ()
    """Those that it is judged by, whatever else a study names."""

    @property
    def truth(self) -> Density | None:
        """The law that is estimated, if that is known."""
        return None

    @property
    def domain(self) -> Domain:
        return SPACE if self.truth is None else self.truth.domain

    @property
    def is_conditional(self) -> bool:
        """Whether a sample's last column is a response, whose law given the others is estimated."""
        return self.domain == CONDITIONAL

    @property
    def is_large(self) -> bool:
        """Whether it has so many dimensions that no estimate's mass can be verified."""
        return False

    @property
    def rows(self) -> int | None:
        """The largest sample size, where the data fix it."""
        return None

    @property
    def test_rows(self) -> int:
        """The count of those that every replicate is scored on, if there are such."""
        return 0

    def sizes(self, settings: Mapping[str, list[Any]]) -> list[int]:
        """The sample sizes that a study's factors ask for."""
        return [self.rows] if self.rows else settings["n"]

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Draw: ...

    def names_of_extras(self) -> tuple[str, ...]:
        return ()

    def serves(self, metric: Metric, name: str) -> bool:
        """Whether a metric is measured here. One that makes no sense here raises an error."""
        return False

    def measurement(self, estimate: Any, draw: Draw, convention: str) -> BaseMeasurement:
        assert self.truth is not None
        return on_truth(self.truth, estimate, draw.sample, convention, draw.held_out)

    def view(self) -> dict[str, Any]:
        """The window of its figures, and its own picture there."""
        return {}


@dataclass(frozen=True)
class Simulation(Problem):
    """Samples from a known law."""

    law: Density
    """It draws the samples. That which is estimated is its target."""

    kind = "density"

    @property
    def truth(self) -> Density:
        return self.law.target

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        sample, extras = self.law.observe(n, rng)
        return Draw(sample, extras, cache(lambda: self.truth.sample(FRESH_ROWS, rng)))

    def names_of_extras(self) -> tuple[str, ...]:
        if self.law is self.truth:
            return ()
        return tuple(self.law.observe(_TRIAL_ROWS, np.random.default_rng(0))[1])

    @property
    def is_large(self) -> bool:
        return self.truth.is_large

    def serves(self, metric: Metric, name: str) -> bool:
        metric.region_on(self.truth)
        return True

    def view(self) -> dict[str, Any]:
        if isinstance(self.truth, Conditional):
            return Slices.on_conditional(self.truth).with_picture_of(self.truth)
        return {} if self.is_large else Window.on_truth(self.truth).with_picture_of(self.truth)


@dataclass(frozen=True)
class Splits(Problem):
    """Real data, of which each replicate holds out some rows."""

    data: Dataset

    kind = "dataset"
    keeps_order = False
    own_metrics = ("log_loss",)

    @property
    def domain(self) -> Domain:
        return CONDITIONAL if self.data.has_response else SPACE

    @property
    def is_large(self) -> bool:
        return self.data.rows.shape[1] > MAX_LOW_DIMENSION and not self.is_conditional

    @property
    def rows(self) -> int:
        return self.data.fitted_rows

    @property
    def test_rows(self) -> int:
        return self.data.test_rows

    def sizes(self, settings: Mapping[str, list[Any]]) -> list[int]:
        return list(dict.fromkeys(count or self.rows for count in settings["train_rows"]))

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        sample, held_out = self.data.split(rng)
        return Draw(sample[:n], held_out=lambda: held_out)

    def serves(self, metric: Metric, name: str) -> bool:
        if metric.needs_truth:
            return False
        metric.check_domain(name, self.domain, self.data.rows.shape[1], self.is_large)
        if metric.is_users and metric.takes_nodes and self.is_conditional:
            raise InputError(
                f"metric: {metric.name} is in R, and takes nodes, which a data set with a response "
                f"such as {name} lacks. Write it in Python."
            )
        return True

    def measurement(self, estimate: Any, draw: Draw, convention: str) -> BaseMeasurement:
        return on_data(self.data, estimate, draw.sample, draw.held_out)

    def view(self) -> dict[str, Any]:
        if self.is_large:
            return {}
        points = self.data.split(np.random.default_rng(0))[0]
        if self.is_conditional:
            return Slices.with_histograms_of(points)
        return Window.on(points, np.median(points, axis=0)).with_histogram_of(points)


@dataclass(frozen=True, eq=False)
class WholeData(Problem):
    """Real data that are fitted once, to be looked at."""

    sample: Floats

    kind = "whole"
    is_repeated = False

    @property
    def rows(self) -> int:
        return len(self.sample)

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        return Draw(self.sample)
