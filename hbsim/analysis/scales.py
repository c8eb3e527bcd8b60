"""How a column is read: its name, which way is better, and whether ratios mean anything."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from hbsim.arrays import Floats
from hbsim.choices import METRIC_NAMES
from hbsim.errors import InputError, check_choice

_NO_OUTCOMES = ("n", "replicate", "seed", "delta_j", "attempt", "position", "current", "warmed_up")
_TIME = {"label": "time to fit", "symbol": "time", "unit": "s"}


@dataclass(frozen=True)
class Scale:
    name: str
    label: str
    symbol: str
    unit: str = ""
    better: str = "lower"
    has_ratios: bool = True
    is_metric: bool = False
    """Any method can have a metric, but not another's diagnostics."""

    @property
    def axis(self) -> str:
        return f"{self.symbol} ({self.unit})" if self.unit else self.symbol

    @property
    def best(self) -> str:
        return {"lower": "lowest", "higher": "highest", "zero": "nearest to zero"}[self.better]

    def loss(self, statistic: Any) -> Any:
        """A mean or a median, turned so that lower is better."""
        return {"lower": np.positive, "higher": np.negative, "zero": np.abs}[self.better](statistic)

    def signs(self, statistics: Floats) -> Floats:
        """The factors that turn each method's values so."""
        sign = -1.0 if self.better == "higher" else 1.0
        return np.where((self.better == "zero") & (statistics < 0), -1.0, sign)


def scale_of(
    rows: pd.DataFrame, metric: str | None, known: Mapping[str, Any] | None = None
) -> Scale:
    """Of any numeric column. None stands for H², or else for the first metric that has values."""
    known = rows.attrs.get("metrics", {}) if known is None else known
    if metric is None:
        measured = [m for m in ("h2", *known, *METRIC_NAMES) if m in rows and rows[m].notna().any()]
        metric = (measured or ["h2"])[0]
    numeric = [str(c) for c in rows.select_dtypes("number") if c not in _NO_OUTCOMES]
    if metric in (*METRIC_NAMES, *known) and metric not in numeric:
        raise InputError(f"metric: no row has {metric}. Run the study again with metric={metric}.")
    check_choice("metric", metric, numeric)
    traits = known.get(metric, {})
    if metric in METRIC_NAMES and "label" not in traits:  # No run's record describes it.
        traits = vars(import_module("hbsim.metrics.definitions").METRICS[metric])
    plain: dict[str, Any] = {"label": metric, "symbol": metric}
    traits = plain | (_TIME if metric == "seconds" else traits)
    own: dict[str, Any] = {f.name: traits[f.name] for f in fields(Scale) if f.name in traits}
    own |= {"name": metric, "is_metric": metric in (*METRIC_NAMES, *known)}
    values = rows[metric].astype(float)
    has_sign = bool((values < 0).any() or (values == 0).mean() > 0.05)
    own["has_ratios"] = own.get("has_ratios", True) and not has_sign
    return Scale(**own)
