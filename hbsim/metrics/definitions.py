"""The metrics that ship. f is the truth and g the estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_LOW_DIMENSION
from hbsim.densities.base import Density
from hbsim.domains.space import SPACE, Domain
from hbsim.integration.nodes import Value
from hbsim.metrics import on_line
from hbsim.metrics.base import (
    ABSOLUTE,
    HELLINGER,
    KULLBACK_LEIBLER,
    SQUARED,
    BaseMeasurement,
    Integrand,
)

_UNRESOLVED = 0.1
"""A value is unresolved if its numerical error is more than this share of it."""
_NEGLIGIBLE = 1e-6
"""But not if that error is below this share of the metric's natural size."""


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    function: Callable[..., Value | dict[str, Value]]
    """Of a measurement and the name for its notes, and of a `region` if it `takes_region`."""
    symbol: str = ""
    """A short name, for an axis."""
    key: str = ""
    """A hash of its definition, or a version."""
    unit: str = ""
    better: str | dict[str, str] = "lower"
    """A metric with several numbers can give this for each."""
    has_ratios: bool = True
    """False if zero means nothing, so that only differences do."""
    needs_truth: bool = True
    needs_density: bool = False
    """Of an estimate that is no density, it takes the positive part, rescaled to mass one."""
    is_for_the_line: bool = False
    has_large_form: bool = False
    """Whether it can be had in many dimensions, where only draws from the truth find any mass."""
    domains: tuple[str, ...] | None = None
    """The names of those on which it makes sense, if it does not on all."""
    takes_region: bool = True
    regions: dict[str, Floats] | None = None
    """By the name of a truth, or under "" for all."""
    is_users: bool = False
    """Whether a user's code computes it."""
    takes_nodes: bool = True
    """False if it gets the estimate itself, which then need not be a density."""
    sees_held_out: bool = False
    """Whether a user's code asks for the rows that the fit has not seen."""
    in_words: str = ""
    """Its definition, as a phrase of Markdown."""
    in_memory: bool = False
    scales_as: Callable[[Density], float] | None = None
    """What its values are proportional to when the data's units change, if they have a unit."""
    resolution: float | None = None
    """The numerical error that a resolved value may have, if that is no share of the value."""

    @property
    def column(self) -> str:
        """Its name in the store, where each definition has a column of its own."""
        return f"{self.name}@{self.key}" if self.key else self.name

    def measure(self, measurement: BaseMeasurement) -> Any:
        """A `Value`, or a dict of them. One that is not resolved leaves a note."""
        found = self._of(measurement)
        # Shrinking an estimate can lower its error, so one that lacks mass gets the worse of two.
        if not self.is_users and (rescaled := measurement.rescaled()):
            other = self._of(rescaled)
            if other.value > found.value:
                found = Value(other.value, found.error + other.value - found.value)
        if not self.is_resolved(found, measurement.truth):
            measurement.notes.append(f"{self.name} is not resolved: see its numerical error.")
        return found

    def _of(self, measurement: BaseMeasurement) -> Any:
        if self.regions is None:
            found = self.function(measurement, self.name)
        else:
            assert measurement.truth is not None
            found = self.function(measurement, self.name, region=self.region_on(measurement.truth))
        if isinstance(found, dict):
            return found
        if np.isnan(found.value):
            raise InputError("it returned NaN.")
        return Value(float(found.value), float(found.error) if found.error >= 0 else np.inf)

    def is_resolved(self, found: Value | dict[str, Value], truth: Density | None) -> bool:
        if isinstance(found, dict):
            return all(self.is_resolved(each, truth) for each in found.values())
        if self.resolution is not None:
            return found.error <= self.resolution
        excess = found.error - _UNRESOLVED * abs(found.value)
        return found.error < np.inf and (
            not excess > 0 or excess <= _NEGLIGIBLE * self.size_on(truth)
        )

    def size_on(self, truth: Density | None) -> float:
        """Its natural size, of which an absolute tolerance is a share. A user's has none."""
        if self.is_users:
            return 0.0
        if self.scales_as is None or truth is None:
            return 1.0
        return self.scales_as(truth)

    def check_domain(self, name: str, domain: Domain, dim: int, is_large: bool) -> None:
        """Refuse a truth or a data set on which it makes no sense, or cannot be had."""
        if self.domains is not None and domain.name not in self.domains:
            needs = ""
            if self.domains == ("conditional",):
                needs = " It needs a truth of the kind conditional, or a data set with a response."
            raise InputError(
                f"metric: {self.name} makes no sense for {name}, which is "
                f"{domain.in_words(dim)}.{needs}"
            )
        if self.is_for_the_line and dim > 1:
            raise InputError(
                f"metric: {self.name} is measured on the line alone, and {name} has {dim} "
                "dimensions."
            )
        if is_large and not self.has_large_form:
            raise InputError(
                f"metric: {self.name} cannot be had in more than {MAX_LOW_DIMENSION} dimensions, "
                f"and {name} has {dim}. There h2, kl, l1 and log_loss can, on the whole space."
            )

    def region_on(self, truth: Density) -> Floats | None:
        """Where it is taken. A truth that it cannot serve is refused."""
        where = truth.domain.in_words(truth.dim)
        self.check_domain(truth.name, truth.domain, truth.dim, truth.is_large)
        if self.regions is None:
            return None
        if not truth.domain.has_boxes:
            raise InputError(
                f"metric {self.name}: a box is no region for {truth.name}, which is {where}."
            )
        if (box := self.regions.get(truth.name, self.regions.get(""))) is None:
            raise InputError(f"metric {self.name}: its region has no box for {truth.name}.")
        if len(box) != truth.dim:
            raise InputError(
                f"metric {self.name}: its region has {len(box)} pair(s) of ends, and {truth.name} "
                f"has {truth.dim} dimension(s)."
            )
        return box if truth.domain == SPACE else _within(box, truth, self.name)


def _within(region: Floats, truth: Density, metric: str) -> Floats:
    """An open end stands for the domain's own."""
    box = truth.support
    closed = np.where(np.isinf(region), box, region)
    inside = np.clip(closed, box[:, :1], box[:, 1:])
    if not np.allclose(inside, closed, 1e-4, 0):
        ends = " × ".join(f"[{low:g}, {high:g}]" for low, high in box)
        raise InputError(
            f"metric {metric}: its region must lie within {ends}, as {truth.name} is "
            f"{truth.domain.in_words(truth.dim)}."
        )
    return inside


def _integral(name: str, label: str, symbol: str, integrand: Integrand, **traits: Any) -> Metric:
    function = _by_method("integral", integrand=integrand)
    traits["has_large_form"] = integrand.power == 1
    return Metric(name, label, function, symbol, needs_density=integrand.needs_density, **traits)


def _on_line(name: str, label: str, symbol: str, function: Any, **traits: Any) -> Metric:
    return Metric(name, label, function, symbol, key="1", is_for_the_line=True, **traits)


def _by_method(method: str, **fixed: Any) -> Callable[..., Value]:
    """A metric's function, for one that each kind of measurement takes in its own way."""
    return partial(_call, method, **fixed)


def _call(method: str, measurement: BaseMeasurement, name: str, **arguments: Any) -> Value:
    return getattr(measurement, method)(name, **arguments)


METRICS = {
    metric.name: metric
    for metric in [
        _integral(
            "h2",
            "squared Hellinger distance",
            "H²",
            HELLINGER,
            in_words=r"$\frac{1}{2} \int (\sqrt{f} - \sqrt{g})^2$",
        ),
        _integral(
            "ise",
            "integrated squared error",
            "ISE",
            SQUARED,
            scales_as=methodcaller("typical_height"),
            in_words=r"$\int (f - g)^2$",
        ),
        _integral("l1", "L1 error", "L1 error", ABSOLUTE, in_words=r"$\int |f - g|$"),
        _integral(
            "kl",
            "Kullback-Leibler divergence",
            "KL",
            KULLBACK_LEIBLER,
            in_words=r"$\int (f \log(f / g) - f + g)$",
        ),
        Metric(
            "log_loss",
            "held-out log loss",
            _by_method("log_loss"),
            "log loss",
            unit="nats",
            has_ratios=False,
            needs_truth=False,
            needs_density=True,
            takes_region=False,
            has_large_form=True,
            resolution=0.1,
            in_words=r"$-\frac{1}{m} \sum_{i=1}^m \log g(Y_i)$, where the $Y_i$ are rows that "
            "the fit has not seen",
        ),
        Metric(
            "crps",
            "continuous ranked probability score",
            _by_method("crps"),
            "CRPS",
            key="1",
            needs_truth=False,
            needs_density=True,
            domains=("conditional",),
            takes_region=False,
            scales_as=methodcaller("typical_width"),
            in_words=r"$\int (G(t \mid X) - 1(Y \le t))^2 \, dt$, on average over new rows "
            "$(X, Y)$, where $G$ is the distribution function of $g$",
        ),
        Metric(
            "coverage",
            "coverage of the 90% interval",
            _by_method("coverage"),
            "coverage",
            key="1",
            better="0.9",
            has_ratios=False,
            needs_truth=False,
            needs_density=True,
            domains=("conditional",),
            takes_region=False,
            resolution=0.02,
            in_words="the chance that a new response lies between the 5% and the 95% quantile of "
            "$g$, given its covariates",
        ),
        _on_line(
            "sup",
            "largest absolute error",
            "sup error",
            on_line.supremum,
            in_words=r"$\sup_x |f(x) - g(x)|$",
            scales_as=Density.typical_height,
        ),
        _on_line(
            "ks",
            "Kolmogorov distance",
            "KS distance",
            on_line.kolmogorov,
            domains=("space",),
            needs_density=True,
            in_words=r"$\sup_x |F(x) - G(x)|$, where $F$ and $G$ are the distribution functions",
        ),
        _on_line(
            "wasserstein",
            "Wasserstein distance",
            "W1",
            on_line.wasserstein,
            domains=("space",),
            in_words=r"$\int |F - G|$, where $F$ and $G$ are the distribution functions",
            needs_density=True,
            scales_as=Density.typical_width,
        ),
        _on_line(
            "modes",
            "excess of modes",
            "excess modes",
            on_line.modes,
            better="zero",
            in_words="the number of local maxima of $g$, minus that of $f$",
            has_ratios=False,
        ),
    ]
}
