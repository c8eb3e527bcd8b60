"""How a column is read: its name, which way is better, and whether ratios mean anything."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from hbsim.base.arrays import Floats
from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.compatibility.columns import DIRECTIONS as OF_DIAGNOSTICS
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.metrics.names import BETTER as DIRECTIONS
from hbsim.metrics.names import METRIC_NAMES
from hbsim.study.storage.schema import BETTER, CELL_COLUMNS, RATIOS

_NO_OUTCOMES = (*CELL_COLUMNS, "replicate", "attempt", "position", "current", "warmed_up")
_NO_OUTCOMES += ("error", "warnings", "density_params", "dataset")
_OF_COLUMNS: dict[str, dict[str, Any]] = {
    "seconds": {"label": "time to fit", "symbol": "time", "unit": "s", "better": "lower"},
    "negative_mass": {"label": "negative mass", "symbol": "negative mass", "better": "lower"},
    **{name: {"better": way} for name, way in OF_DIAGNOSTICS.items()},
}


@dataclass(frozen=True)
class Scale:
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

    @property
    def axis(self) -> str:
        return f"{self.symbol} ({self.unit})" if self.unit else self.symbol

    @property
    def direction(self) -> str:
        if self.better is None:
            raise InputError(
                f"better: nothing says which way {self.name} points. Give better='lower', 'higher' "
                "or 'zero', or --better on the command line."
            )
        return self.better

    @property
    def best(self) -> str:
        return {"lower": "lowest", "higher": "highest", "zero": "nearest to zero"}[self.direction]

    @property
    def parity(self) -> float:
        """The ratio, or else the difference, of two equal methods."""
        return 1.0 if self.has_ratios else 0.0

    def loss(self, statistic: Any) -> Any:
        """A mean or a median, turned so that lower is better."""
        return {"lower": np.positive, "higher": np.negative, "zero": np.abs}[self.direction](
            statistic
        )

    def signs(self, statistics: Floats) -> Floats:
        """The factors that turn each method's values so."""
        sign = -1.0 if self.direction == "higher" else 1.0
        return np.where((self.direction == "zero") & (statistics < 0), -1.0, sign)

    def gap(self, losses: Floats, base: Any) -> Floats:
        """Losses against another, as ratios or else as differences. Higher is worse."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if not self.has_ratios:
                gaps = losses - base
            else:
                gaps = np.abs(base / losses if self.direction == "higher" else losses / base)
                gaps = np.where(losses == np.inf, np.inf, np.where(base == np.inf, 0.0, gaps))
        return np.where(losses == base, self.parity, gaps)


def _warn_if_partial(rows: pd.DataFrame, default: str, metrics: list[str]) -> None:
    """A default that only some rows have would silently rest a conclusion on those."""
    if default not in rows or not (lacks := rows[default].isna()).any():
        return
    # Rows of real data have a log loss alone, and are no part of a comparison by H².
    others = [m for m in metrics if m != "log_loss" and rows.loc[lacks, m].notna().any()]
    if others:
        count = (lacks & rows[others].notna().any(axis=1)).sum()
        warnings.warn(
            f"The metric is {default} by default, but {count:,} fit(s) have {others[0]} and no "
            f"{default}. Name the metric that you mean, or the study.",
            DataWarning,
            stacklevel=4,
        )


def scale_of(
    rows: pd.DataFrame,
    metric: str | None,
    known: Mapping[str, Any] | None = None,
    better: str | None = None,
) -> Scale:
    """Of any numeric column. None stands for H², or else for the first metric that has values."""
    if known is None:
        known = rows.attrs.get("metrics", {})
    else:
        known = {name: asdict(record) for name, record in known.items()}
    described = [str(c).removesuffix(BETTER) for c in rows if str(c).endswith(BETTER)]
    metrics = [*known, *FIRST_METRICS, *described]
    if metric is None:
        metric = next((m for m in ("h2", *metrics) if m in rows and rows[m].notna().any()), "h2")
        _warn_if_partial(rows, metric, [m for m in dict.fromkeys(metrics) if m in rows])
    numeric = [
        str(c) for c in rows.select_dtypes("number") if c not in _NO_OUTCOMES and "@status" not in c
    ]
    if parts := [name for name in numeric if name.startswith(f"{metric}.")]:
        raise InputError(f"metric: {metric} has several numbers. Name one: {', '.join(parts)}.")
    if metric in (*METRIC_NAMES, *known) and metric not in numeric:
        raise InputError(f"metric: no row has {metric}. Run the study again with metric={metric}.")
    check_choice("metric", metric, numeric)

    # Each source of knowledge overrides those before it.
    traits: dict[str, Any] = {"label": metric, "symbol": metric}
    traits |= _OF_COLUMNS.get(metric, {}) | known.get(metric, {})
    if metric in FIRST_METRICS and not known.get(metric, {}).get("label"):
        traits |= vars(import_module("hbsim.metrics.definitions").METRICS[metric])
    if better is not None:
        traits["better"] = check_choice("better", better, DIRECTIONS)
    elif metric in described and len(ways := rows[metric + BETTER].dropna().unique()):
        is_clear = len(ways) == 1 and ways[0] in DIRECTIONS
        traits["better"] = str(ways[0]) if is_clear else None
    values = rows[metric].to_numpy(float, na_value=np.nan)
    has_sign = np.any(values < 0) or np.sum(values == 0) > 0.05 * len(values)
    is_denied = metric + RATIOS in rows and rows[metric + RATIOS].notna().any()
    has_ratios = traits.get("has_ratios", True) and not (has_sign or is_denied)
    traits |= {"name": metric, "is_metric": metric in metrics, "has_ratios": has_ratios}
    return Scale(**{f.name: traits[f.name] for f in fields(Scale) if f.name in traits})
