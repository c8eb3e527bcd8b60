"""Bias and variance, from the values that each estimate had at fixed points."""

import base64
import json
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.analysis.results import Results
from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.limits import ROUNDING
from hbsim.study.cells import NAMING, source_keys, without_unused_params
from hbsim.study.standard_error import mean_standard_error
from hbsim.study.storage.records import Json
from hbsim.study.storage.schema import AT, CURVE

_TOLERANCE = 0.01
"""The share of the MISE by which its parts may miss it, beyond its numerical error."""


class StoredCurves(NamedTuple):
    """One method's estimates in one cell."""

    axes: list[Floats]
    weights: Floats
    truth: Floats
    estimates: Floats
    """A row for each replicate."""
    fits: pd.DataFrame
    column: str


def curves_of(fits: pd.DataFrame, source: Mapping[str, Any]) -> StoredCurves | None:
    """Of one cell's rows, on the latest nodes that they have."""
    for column in reversed([key for key in source if key.startswith(CURVE) and key in fits]):
        nodes = source[column]
        truth = np.frombuffer(base64.b64decode(nodes["truth"]), "<f8")
        kept = fits[fits[column].map(np.size) == len(truth)]
        if len(kept):
            weights = reduce(np.multiply.outer, map(np.array, nodes["weights"])).ravel()
            estimates = np.stack(kept[column].to_list()).astype(float)
            axes = [np.array(axis) for axis in nodes["axes"]]
            return StoredCurves(axes, weights, truth, estimates, kept, column)
    return None


def bias_and_variance(errors: Floats, weights: Floats) -> dict[str, float]:
    """From estimate − truth, with a row per replicate. The standard errors are the jackknife's.

    The squared bias is the mean product of two different replicates' errors. That is the square of
    the mean error, less the variance over the replicates, by which it is too large.
    """
    count = len(errors)
    squares = errors**2 @ weights
    products = errors @ (weights * errors.sum(axis=0)) - squares
    with np.errstate(divide="ignore", invalid="ignore"):
        isb = products.sum() / (count * (count - 1)) if count > 1 else np.nan
        isb_without = (products.sum() - 2 * products) / ((count - 1) * (count - 2))
        iv_without = (squares.sum() - squares) / (count - 1) - isb_without
    total = squares.mean()
    parts = {
        "isb": isb,
        "isb_se": _jackknife_error(isb_without),
        "iv": total - isb,
        "iv_se": _jackknife_error(iv_without),
    }
    # Of an estimate that ignores its sample, rounding would leave a variance.
    parts = {name: 0.0 if abs(part) < ROUNDING * total else part for name, part in parts.items()}
    return parts | {"on_nodes": total}


def _jackknife_error(without_each: Floats) -> float:
    count = len(without_each)
    return (count - 1) * mean_standard_error(without_each) if count > 2 else np.nan


def decomposition(results: Results) -> pd.DataFrame:
    """A line per cell and method. Where the parts do not add up to the MISE, there are none."""
    lines = []
    for line, fits, source in _cells(results):
        if (curves := curves_of(fits, source)) is None:
            continue
        ise = curves.fits["ise"].to_numpy(float)
        with np.errstate(invalid="ignore", over="ignore"):
            parts = bias_and_variance(curves.estimates - curves.truth, curves.weights)
        allowed = _TOLERANCE * ise.mean()
        if "ise_error" in fits:
            allowed += min(curves.fits["ise_error"].fillna(0).mean(), 2 * allowed)
        allowed += ROUNDING * np.nan_to_num(curves.truth**2 @ curves.weights, posinf=0)
        adds_up = abs(parts["on_nodes"] - ise.mean()) <= allowed < np.inf
        if not adds_up:
            parts |= dict.fromkeys(["isb", "isb_se", "iv", "iv_se"], np.nan)
        total = {"replicates": len(ise), "mise": ise.mean(), "mise_se": mean_standard_error(ise)}
        line["failures"] = results.failures_of(line["cell"], curves.column)
        lines.append(line | total | parts | {"adds_up": adds_up})
    return _table(lines, "no fit has its curve stored. Run the study again with curves=true.")


def doubt_of_nodes(table: pd.DataFrame) -> str:
    """A sentence on the lines of `decomposition` that have no split."""
    if (unsplit := table[~table["adds_up"]]).empty:
        return ""
    line = unsplit.iloc[0]
    cause = "the nodes are too coarse for these estimates"
    if np.isinf(line["mise"]):
        cause = "the MISE is infinite"
    elif line["hellinger"] == "grid":
        cause = "the nodes are too coarse, or hellinger=grid has rescaled the stored ISE"
    return (
        f"{len(unsplit)} line(s) are not split, because bias² and variance do not add up to the "
        f"stored ISE: {cause}. For {line['method']} on {line['density']} at n = {line['n']} they "
        f"give {line['on_nodes']:.3g}, and it is {line['mise']:.3g}."
    )


def pointwise(results: Results) -> pd.DataFrame:
    """A line per cell, method and point. The errors of sd and RMSE are the delta method's."""
    lines = []
    for line, fits, source in _cells(results):
        points = {key: json.loads(key.removeprefix(AT)) for key in source if key.startswith(AT)}
        for column in sorted({*points} & {*fits}, key=points.__getitem__):
            if not len(values := fits[column].dropna().to_numpy(float)):
                continue
            point = points[column]
            errors = values - source[column]
            with np.errstate(all="ignore"):
                squares = (values - values.mean()) ** 2 * len(values) / (len(values) - 1)
                found = {"bias": errors.mean(), "bias_se": mean_standard_error(errors)}
                for name, terms in (("sd", squares), ("rmse", errors**2)):
                    root = np.sqrt(terms.mean())
                    error = mean_standard_error(terms)
                    found |= {name: root, f"{name}_se": error / (2 * root) if error else error}
            where = {
                "at": point[0] if len(point) == 1 else json.dumps(point),
                "truth": source[column],
            }
            failures = results.failures_of(line["cell"], column)
            lines.append(line | {"failures": failures, "replicates": len(values)} | where | found)
    return _table(lines, "no fit has values at points. Run the study again with some: at=[0,0.5].")


def _cells(results: Results) -> Iterator[tuple[dict[str, Any], pd.DataFrame, Json]]:
    """Each cell's names, its successful fits, and its truth."""
    cells = results.cells
    names = cells[[*NAMING, "cell"]].to_dict("records")
    for line, key in zip(names, source_keys(cells), strict=True):
        yield line, results.successes(line["cell"]), results.sources.get(key, {})


def _table(lines: list[dict[str, Any]], if_empty: str) -> pd.DataFrame:
    if not lines:
        raise InputError(if_empty)
    table = pd.DataFrame(lines)
    return without_unused_params(table[[*(name for name in table if name != "cell"), "cell"]])
