"""The commands that print stored rows, or statistics of them."""

import warnings
from argparse import Namespace
from collections.abc import Collection
from typing import Any

import pandas as pd

from hbsim.analysis import comparison, decomposition, oracles, ranking
from hbsim.analysis.pairing import SAME_SAMPLES
from hbsim.analysis.scales import scale_of
from hbsim.analysis.summary import (
    current,
    replicates_needed,
    summarise_stored,
    warn_of_numerical_error,
)
from hbsim.choices import FAILURES
from hbsim.cli.printing import format_of, print_rows
from hbsim.errors import DataWarning, InputError, check_choice
from hbsim.study.storage.files import Store
from hbsim.study.storage.reading import Stored, read_store
from hbsim.study.storage.study_index import sources_of, studies_in


def summary(options: Namespace) -> None:
    stored = _stored(options, _columns_for(options))
    scale = scale_of(stored.fits, options.metric, stored.metrics)
    table = summarise_stored(stored, scale.name)
    print_rows(
        table, options.format, f"The {scale.label} of each cell", "Failed fits are left out."
    )
    warn_of_numerical_error(table)


def export(options: Namespace) -> None:
    print_rows(_stored(options).flat(), options.format)


def compare(options: Namespace) -> None:
    first, second, rows = selector(options.first), selector(options.second), _rows(options)
    table = comparison.compare(rows, first, second, options.metric, **_reading(options))
    title = "The first method against the second, by {}: mean difference, and ratio of medians"
    _print(table, options, rows, title)


def slopes(options: Namespace) -> None:
    table = comparison.convergence_slopes(
        rows := _rows(options), options.metric, **_reading(options)
    )
    _print(table, options, rows, "The slope of log median {} on log n")


def rank(options: Namespace) -> None:
    rows, reading = _rows(options), _reading(options)
    if options.cells:
        table = ranking.best_methods(rows, options.metric, **reading, statistic=options.statistic)
        if format_of(options.format) in ("table", "markdown"):  # Blank where nothing can be told.
            cells = table.groupby(
                [c for c in (*SAME_SAMPLES, "density_params") if c in table], dropna=False
            )
            table["is_best"] = (
                table["is_best"].astype(object).where(cells["is_best"].transform("any"))
            )
        _print(
            table,
            options,
            rows,
            f"Ranks by median {{}}, and the set of the best {options.statistic}s",
        )
        return
    apart = options.apart or format_of(options.format) in ("table", "markdown")
    table = ranking.rank(rows, options.metric, **reading, apart=apart)
    if not options.apart and "without" in table and not table["without"].any():
        table = table.drop(columns="without")
    _print(table, options, rows, "Methods ranked by median {}")


def replicates(options: Namespace) -> None:
    table = replicates_needed(_rows(options), options.precision, options.metric)
    print_rows(
        table, options.format, f"The replicates that a precision of {options.precision:g} needs"
    )


def oracle(options: Namespace) -> None:
    rows, method = _rows(options), selector(options.method)
    show = "samples" if options.samples else "efficiency" if options.efficiency else "cells"
    table = oracles.oracle(rows, method, options.metric, show, **_reading(options))
    titles = {
        "cells": "The best setting for each cell, and the mean {} of both oracles",
        "samples": "The best setting for each sample, by {}",
        "efficiency": "Each other method against the oracles, by mean {}",
    }
    _print(table, options, rows, titles[show])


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


def _print(table: pd.DataFrame, options: Namespace, rows: pd.DataFrame, title: str) -> None:
    """`title` has a place for the metric."""
    scale = scale_of(rows, options.metric)
    has_failed = rows[scale.name].isna() & rows[["error", "warnings"]].notna().any(axis=1)
    caption = f"Here {FAILURES[options.failures]}." if has_failed.any() else ""
    print_rows(table, options.format, title.format(scale.symbol), caption)


def _rows(options: Namespace) -> pd.DataFrame:
    return current(_stored(options, _columns_for(options)).flat())


def _with_curves(options: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    stored = _stored(options, ["ise", "ise_error"], curves=True)
    rows = stored.flat()
    rows.attrs = {}  # pandas would copy them at every step.
    return rows, sources_of(record for record in stored.records if "forget" not in record)


def _columns_for(options: Namespace) -> list[str] | None:
    """Reading only these makes a large store quick. Any but a known metric may be any column."""
    records = Store(options.results).read_records()
    known = ["h2", *(name for record in records for name in record.get("metrics", ()))]
    if options.metric is not None and options.metric.partition(".")[0] not in known:
        return None
    names = known if options.metric is None else [options.metric.partition(".")[0]]
    return [*names, *(f"{name}_error" for name in names), "warnings"]


def _stored(
    options: Namespace, columns: Collection[str] | None = None, curves: bool = False
) -> Stored:
    if not options.study:
        return read_store(options.results, None, columns, curves)
    studies = studies_in(Store(options.results).read_records())
    names = [
        check_choice("--study", n, {s.name: 0 for s in studies}) for n in options.study.split(",")
    ]
    chosen = [study for study in studies if study.name in names]
    cells = {
        cell: max(s.cells.get(cell, 0) for s in chosen) for study in chosen for cell in study.cells
    }
    metrics = {name: traits for study in chosen for name, traits in study.metrics.items()}
    stored = read_store(options.results, cells, columns, curves, metrics)
    held = {cell for study in chosen for cell in study.current(stored.cells)}
    stored.cells["current"] = stored.cells["cell"].isin(held)
    # Another study may have added a metric to some of these rows. It must not become their default.
    if getattr(options, "metric", "") is None:
        asked = [m for name in metrics for m in stored.metrics if m.partition(".")[0] == name]
        measured = [m for m in asked if m in stored.fits and stored.fits[m].notna().any()]
        options.metric = "h2" if "h2" in measured else next(iter(measured), None)
    return stored
