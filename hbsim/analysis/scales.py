"""How a column is read: which way is better, and how two methods are set against each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hbsim.base.arrays import Bools, Floats
from hbsim.base.errors import InputError
from hbsim.metrics.names import target_of
from hbsim.text.numbers import ratio, significant, with_interval

_MOST_ZEROS = 0.05
"""A larger share of zeros among the divisors would leave many ratios infinite."""


def values_allow_ratios(values: Floats, divisors: Floats) -> bool:
    """Whether a metric that does not rule ratios out can be read by them."""
    has_many_zeros = np.count_nonzero(divisors == 0) > _MOST_ZEROS * len(divisors)
    return not (np.any(values < 0) or has_many_zeros)


@dataclass(frozen=True)
class Scale:
    """A *contrast* of two values is their ratio, or their difference where ratios mean nothing."""

    name: str
    label: str
    symbol: str
    unit: str = ""
    better: str | None = None
    """None if nothing says which way is better."""
    has_ratios: bool = True
    needs_density: bool = False
    is_metric: bool = False
    """Any method can have a metric, but not another's diagnostics."""

    # Direction.

    @property
    def direction(self) -> str:
        if self.better is None:
            raise InputError(
                f"better: nothing says which way {self.name} points. Give better='lower', 'higher' "
                "or 'zero', or --better on the command line."
            )
        return self.better

    @property
    def target(self) -> float | None:
        """The value that is best, where neither lower nor higher is always better."""
        return target_of(self.better)

    def loss(self, statistic: Any) -> Any:
        """A mean or a median, turned so that lower is better."""
        if self.target is not None:
            return np.abs(statistic - self.target)
        return np.positive(statistic) if self.direction == "lower" else np.negative(statistic)

    def signs(self, statistics: Floats) -> Floats:
        """For each method's mean or median, the factor that turns its values into losses."""
        if self.target is not None:
            return np.where(statistics < self.target, -1.0, 1.0)
        return np.full(len(statistics), self.loss(1.0))

    # Contrasts.

    @property
    def parity(self) -> float:
        """The contrast of two equal methods."""
        return 1.0 if self.has_ratios else 0.0

    def gap(self, losses: Floats, base: Any) -> Floats:
        """The contrasts of losses to another, turned so that higher is worse."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.has_ratios:
                gaps = np.abs(base / losses if self.direction == "higher" else losses / base)
                gaps = np.select([losses == np.inf, base == np.inf], [np.inf, 0.0], gaps)
            else:
                gaps = losses - base
        return np.where(losses == base, self.parity, gaps)

    def additive(self, values: Any) -> Any:
        """Values or contrasts in the form in which they are averaged: a ratio as its logarithm."""
        if not self.has_ratios:
            return values
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values)

    def from_additive(self, values: Any) -> Any:
        return np.exp(values) if self.has_ratios else values

    def pooled(self, contrasts: Any) -> float:
        """The typical one of several contrasts."""
        with np.errstate(invalid="ignore"):
            return float(self.from_additive(self.additive(contrasts).mean()))

    # Words and digits.

    @property
    def axis(self) -> str:
        return f"{self.symbol} ({self.unit})" if self.unit else self.symbol

    def best_of(self, statistic: str) -> str:
        """Such as "the lowest mean ISE"."""
        if self.target is not None:
            return f"the {statistic} {self.symbol} nearest to {self.better}"
        end = "lowest" if self.direction == "lower" else "highest"
        return f"the {end} {statistic} {self.symbol}"

    @property
    def words(self) -> "Words":
        return _OF_RATIOS if self.has_ratios else _OF_DIFFERENCES

    def text(self, contrast: float) -> str:
        return ratio(contrast) if self.has_ratios else significant(contrast)

    def with_interval(self, contrast: float, low: float, high: float) -> tuple[str, str]:
        return with_interval(contrast, low, high, self.parity)

    def can_draw(self, values: Any) -> Bools:
        """Whether each value has a place on an axis, which is logarithmic for ratios."""
        return np.isfinite(self.additive(np.asarray(values, float)))


@dataclass(frozen=True)
class Words:
    """What tables and captions call a scale's contrasts."""

    contrast: str
    gap: str
    """The contrast to the best."""
    pooled: str
    operation: str
    efficiency: str


_OF_RATIOS = Words("ratio", "ratio", "geometric mean", "divided by", "efficiency")
_OF_DIFFERENCES = Words("difference", "gap", "mean", "minus", "difference")
