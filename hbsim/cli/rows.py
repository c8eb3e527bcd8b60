"""The commands that print stored rows, or statistics of them."""

import warnings
from argparse import Namespace
from collections.abc import Collection
from typing import Any

import pandas as pd

from hbsim.analysis import comparison, decomposition, oracles, ranking
from hbsim.analysis.failures import FAILURES
from hbsim.analysis.pairing import SAME_SAMPLES
from hbsim.analysis.scales import scale_of
from hbsim.analysis.summary import (
    current,
    replicates_needed,
    summarise_stored,
    warn_of_numerical_error,
)
from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.cli.printing import format_of, print_rows
from hbsim.study.storage.files import Store
from hbsim.study.storage.reading import Stored, measured_metrics, read_store
from hbsim.study.storage.run_log import StudyRuns, sources_of


def summary(options: Namespace) -> None:
    stored, metric = _measured(options)
    scale = scale_of(stored.fits, metric, stored.metrics)
    table = summarise_stored(stored, scale.name)
    print_rows(
        table, options.format, f"The {scale.label} of each cell", "Failed fits are left out."
    )
    warn_of_numerical_error(table)


def export(options: Namespace) -> None:
    print_rows(_stored(options).flat(), options.format)


def compare(options: Namespace) -> None:
    first, second, (rows, metric) = (
        selector(options.first),
        selector(options.second),
        _rows(options),
    )
    table = comparison.compare(rows, first, second, metric, **_reading(options))
    title = "The first method against the second, by {}: mean difference, and ratio of medians"
    _print(table, options, rows, metric, title)


def slopes(options: Namespace) -> None:
    rows, metric = _rows(options)
    table = comparison.convergence_slopes(rows, metric, **_reading(options))
    _print(table, options, rows, metric, "The slope of log median {} on log n")


def rank(options: Namespace) -> None:
    (rows, metric), reading = _rows(options), _reading(options)
    if options.cells:
        table = ranking.best_methods(rows, metric, **reading, statistic=options.statistic)
        if format_of(options.format) in ("table", "markdown"):  # Blank where nothing can be told.
            cells = table.groupby(
                [c for c in (*SAME_SAMPLES, "density_params") if c in table], dropna=False
            )
            table["is_best"] = (
                table["is_best"].astype(object).where(cells["is_best"].transform("any"))
            )
        title = f"Ranks by median {{}}, and the set of the best {options.statistic}s"
        _print(table, options, rows, metric, title)
        return
    apart = options.apart or format_of(options.format) in ("table", "markdown")
    table = ranking.rank(rows, metric, **reading, apart=apart)
    if not options.apart and "without" in table and not table["without"].any():
        table = table.drop(columns="without")
    _print(table, options, rows, metric, "Methods ranked by median {}")


def replicates(options: Namespace) -> None:
    rows, metric = _rows(options)
    table = replicates_needed(rows, options.precision, metric)
    print_rows(
        table, options.format, f"The replicates that a precision of {options.precision:g} needs"
    )


def oracle(options: Namespace) -> None:
    (rows, metric), method = _rows(options), selector(options.method)
    show = "samples" if options.samples else "efficiency" if options.efficiency else "cells"
    table = oracles.oracle(rows, method, metric, show, **_reading(options))
    titles = {
        "cells": "The best setting for each cell, and the mean {} of both oracles",
        "samples": "The best setting for each sample, by {}",
        "efficiency": "Each other method against the oracles, by mean {}",
    }
    _print(table, options, rows, metric, titles[show])


def decompose(options: Namespace) -> None:
    table = decomposition.decomposition(*_with_curves(options))
    title = "The MISE, its integrated squared bias (isb) and its integrated variance (iv)"
    print_rows(table.drop(columns="cell"), options.format, title)
    if doubt := decomposition.doubt_of_nodes(table):
        warnings.warn(doubt, DataWarning, stacklevel=1)


def pointwise(options: Namespace) -> None:
    table = decomposition.pointwise(*_with_curves(options))
    print_rows(table.drop(columns="cell"), options.format, "Errors at single points")


def selector(text: str) -> dict[str, str]:
    method, *settings = text.removeprefix("method=").split(",")
    if not all("=" in setting for setting in settings):
        raise InputError(f"{text}: it accepts a method and settings, as in wavelet,delta_j=2.")
    return {"method": method} | dict(setting.split("=", 1) for setting in settings)


def _reading(options: Namespace) -> dict[str, Any]:
    return {"failures": options.failures, "better": options.better}


def _print(
    table: pd.DataFrame, options: Namespace, rows: pd.DataFrame, metric: str | None, title: str
) -> None:
    """`title` has a place for the metric."""
    scale = scale_of(rows, metric)
    has_failed = rows[scale.name].isna() & rows[["error", "warnings"]].notna().any(axis=1)
    caption = f"Here {FAILURES[options.failures]}." if has_failed.any() else ""
    print_rows(table, options.format, title.format(scale.symbol), caption)


def _rows(options: Namespace) -> tuple[pd.DataFrame, str | None]:
    stored, metric = _measured(options)
    return current(stored.flat()), metric


def _with_curves(options: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    stored = _stored(options, ["ise", "ise_error"], curves=True)
    rows = stored.flat()
    rows.attrs = {}  # pandas would copy them at every step.
    return rows, sources_of(stored.log.runs)


def _columns_for(options: Namespace) -> list[str] | None:
    """Reading only these makes a large store quick. Any but a known metric may be any column."""
    known = ["h2", *Store(options.results).read_log().metrics]
    if options.metric is not None and options.metric.partition(".")[0] not in known:
        return None
    names = known if options.metric is None else [options.metric.partition(".")[0]]
    return [*names, *(f"{name}_error" for name in names), "warnings"]


def _stored(
    options: Namespace, columns: Collection[str] | None = None, curves: bool = False
) -> Stored:
    if not options.study:
        return read_store(options.results, None, columns, curves)
    chosen = _studies(options)
    cells = {
        cell: max(s.cells.get(cell, 0) for s in chosen) for study in chosen for cell in study.cells
    }
    metrics = {name: traits for study in chosen for name, traits in study.metrics.items()}
    stored = read_store(options.results, cells, columns, curves, metrics)
    held = {cell for study in chosen for cell in study.current(stored.cells)}
    stored.cells["current"] = stored.cells["cell"].isin(held)
    return stored


def _measured(options: Namespace) -> tuple[Stored, str | None]:
    """The rows, and the metric to judge them by."""
    stored = _stored(options, _columns_for(options))
    if options.metric is not None or not options.study:
        return stored, options.metric
    # Another study may have added a metric to some of these rows. It must not become their default.
    asked = [name for study in _studies(options) for name in study.metrics]
    measured = measured_metrics(asked, stored.metrics, stored.fits)
    return stored, "h2" if "h2" in measured else next(iter(measured), None)


def _studies(options: Namespace) -> list[StudyRuns]:
    studies = Store(options.results).read_log().studies
    known = dict.fromkeys(study.name for study in studies)
    names = [check_choice("--study", name, known) for name in options.study.split(",")]
    return [study for study in studies if study.name in names]
