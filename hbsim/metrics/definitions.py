"""The metrics that ship. f is the truth and g the estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats, with_wide_tails
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_DIMENSION
from hbsim.densities.base import Density
from hbsim.domains.space import SPACE
from hbsim.integration.nodes import NodeValues, Value, log_density
from hbsim.metrics import on_line
from hbsim.metrics.measurement import Integrand, Measurement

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
    max_dimension: int = MAX_DIMENSION
    domains: tuple[str, ...] | None = None
    """The names of those on which it makes sense, if it does not on all."""
    takes_region: bool = True
    regions: dict[str, Floats] | None = None
    """By the name of a truth, or under "" for all."""
    is_users: bool = False
    """Whether a user's code computes it."""
    takes_nodes: bool = True
    """False if it gets the estimate itself, which then need not be a density."""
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

    def measure(self, measurement: Measurement) -> Any:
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

    def _of(self, measurement: Measurement) -> Any:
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

    def region_on(self, truth: Density) -> Floats | None:
        """Where it is taken. A truth that it cannot serve is refused."""
        where = truth.domain.in_words(truth.dim)
        if self.domains is not None and truth.domain.name not in self.domains:
            raise InputError(
                f"metric: {self.name} makes no sense for {truth.name}, which is {where}."
            )
        if truth.dim > self.max_dimension:
            raise InputError(
                f"metric: {self.name} is measured on the line alone, and {truth.name} has "
                f"{truth.dim} dimensions."
            )
        if self.regions is None:
            return None
        if not truth.domain.has_boxes:
            raise InputError(f"metric {self.name}: a box is no region {where}, as {truth.name} is.")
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
    function = partial(Measurement.integral, integrand=integrand)
    return Metric(name, label, function, symbol, needs_density=integrand.needs_density, **traits)


def _on_line(name: str, label: str, symbol: str, function: Any, **traits: Any) -> Metric:
    return Metric(name, label, function, symbol, key="1", max_dimension=1, **traits)


def _divergence(h: NodeValues) -> Floats:
    # Where f is all but zero, a g of exactly zero is more likely underflow than the estimate's end.
    counts = (h.f > 0) & ((h.log_g > -np.inf) | (h.f > 1e-12 * np.median(h.f[h.f > 0])))
    return np.where(counts, h.f * (np.log(h.f) - h.log_g) - h.f + h.g, h.g)


_HELLINGER = Integrand(
    lambda h: h.squared_root_gap / 2,
    per_stray_mass=0.5,
    per_missed_mass=0.5,
    needs_density=True,
    from_sums=attrgetter("squared_root_gap"),
)
_SQUARED = Integrand(lambda h: (h.f - h.g) ** 2, power=2, from_sums=attrgetter("squared_gap"))
_ABSOLUTE = Integrand(
    lambda h: np.abs(h.f - h.g),
    per_stray_mass=1.0,
    per_missed_mass=1.0,
    from_sums=attrgetter("absolute_gap"),
)
_KULLBACK_LEIBLER = Integrand(_divergence, per_stray_mass=1.0, needs_density=True)


def _log_loss(measurement: Measurement, name: str) -> Value:
    """On real data, each estimate is mixed with the same wide law."""
    assert measurement.sample is not None and measurement.held_out is not None
    sample, rows = measurement.sample, measurement.held_out()
    remote = np.any((rows < sample.min(axis=0)) | (rows > sample.max(axis=0)), axis=1)
    if (divisor := measurement.divisor(as_density=True)) == np.inf:
        return measurement.does_not_exist(name)
    logs = log_density(measurement.estimate, rows, remote) - np.log(divisor)
    if measurement.truth is None:
        logs = with_wide_tails(logs, rows, sample)
    elif np.isneginf(logs).any():
        return measurement.infinite(name)
    return Value(-float(np.mean(logs)), float(np.log(measurement.unseen_excess())))


METRICS = {
    metric.name: metric
    for metric in [
        _integral(
            "h2",
            "squared Hellinger distance",
            "H²",
            _HELLINGER,
            in_words=r"$\frac{1}{2} \int (\sqrt{f} - \sqrt{g})^2$",
        ),
        _integral(
            "ise",
            "integrated squared error",
            "ISE",
            _SQUARED,
            scales_as=Density.typical_height,
            in_words=r"$\int (f - g)^2$",
        ),
        _integral("l1", "L1 error", "L1 error", _ABSOLUTE, in_words=r"$\int |f - g|$"),
        _integral(
            "kl",
            "Kullback-Leibler divergence",
            "KL",
            _KULLBACK_LEIBLER,
            in_words=r"$\int (f \log(f / g) - f + g)$",
        ),
        Metric(
            "log_loss",
            "held-out log loss",
            _log_loss,
            "log loss",
            unit="nats",
            has_ratios=False,
            needs_truth=False,
            needs_density=True,
            takes_region=False,
            resolution=0.1,
            in_words=r"$-\frac{1}{m} \sum_{i=1}^m \log g(Y_i)$, where the $Y_i$ are rows that "
            "the fit has not seen",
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
