"""The commands that print stored rows, or statistics of them."""

import warnings
from argparse import Namespace
from collections.abc import Collection

import numpy as np
import pandas as pd

from hbsim.analysis import comparison, decomposition, oracles, ranking
from hbsim.analysis.failures import FAILURES
from hbsim.analysis.pairing import of_doubts
from hbsim.analysis.results import Results
from hbsim.analysis.scales import Scale
from hbsim.analysis.summary import warn_of_numerical_error
from hbsim.base.errors import DataWarning, InputError, check_choice
from hbsim.cli.printing import format_of, print_rows
from hbsim.study.cells import DEFINITION, PLACE
from hbsim.study.status import Status, has_failed
from hbsim.study.storage.files import Store
from hbsim.study.storage.flat_rows import flat


def summary(options: Namespace) -> None:
    results = _read(options, _columns_for(options))
    scale = results.scale(options.metric)
    table = results.summary(scale.name)
    title = f"The {scale.label} of each cell"
    print_rows(table, options.format, title, "Failed fits are left out.")
    warn_of_numerical_error(table)


def export(options: Namespace) -> None:
    print_rows(flat(_read(options)), options.format)


def compare(options: Namespace) -> None:
    first = selector(options.first)
    second = selector(options.second)
    results, scale = _compared(options)
    table = comparison.compare(results, first, second, scale, options.failures)
    title = (
        f"The first method against the second, by {scale.symbol}: mean difference, and ratio of "
        "medians"
    )
    _print(table, title, options, results, scale)


def slopes(options: Namespace) -> None:
    results, scale = _compared(options)
    table = comparison.slopes(results, scale, options.failures)
    _print(table, f"The slope of log median {scale.symbol} on log n", options, results, scale)


def rank(options: Namespace) -> None:
    results, scale = _compared(options)
    is_for_people = format_of(options.format) in ("table", "markdown")
    if options.cells:
        title = f"Ranks by median {scale.symbol}, and the set of the best {options.statistic}s"
        table = ranking.best_methods(results, scale, options.failures, options.statistic)
        if is_for_people:  # Blank where nothing can be told.
            naming = [name for name in (*PLACE, *DEFINITION) if name in table]
            can_tell = table.groupby(naming, dropna=False)["is_best"].transform("any")
            table["is_best"] = table["is_best"].astype(object).where(can_tell)
    else:
        title = f"Methods ranked by median {scale.symbol}"
        table = ranking.mean_ranks(results, scale, options.failures, options.apart or is_for_people)
        if not options.apart and "without" in table and not table["without"].any():
            table = table.drop(columns="without")
    _print(table, title, options, results, scale)


def replicates(options: Namespace) -> None:
    results = _read(options, _columns_for(options)).current()
    table = results.needed_replicates(options.metric, options.precision)
    title = f"The replicates that a precision of {options.precision:g} needs"
    print_rows(table, options.format, title)


def oracle(options: Namespace) -> None:
    results, scale = _compared(options)
    if options.samples:
        show = "samples"
        title = f"The best setting for each sample, by {scale.symbol}"
    elif options.efficiency:
        show = "efficiency"
        title = f"Each other method against the oracles, by mean {scale.symbol}"
    else:
        show = "cells"
        title = f"The best setting for each cell, and the mean {scale.symbol} of both oracles"
    table = oracles.oracle(results, selector(options.method), scale, show, options.failures)
    _print(table, title, options, results, scale)


def decompose(options: Namespace) -> None:
    table = decomposition.decomposition(_read(options, ["ise"], curves=True).current())
    title = "The MISE, its integrated squared bias (isb) and its integrated variance (iv)"
    print_rows(table.drop(columns="cell"), options.format, title)
    if doubt := decomposition.doubt_of_nodes(table):
        warnings.warn(doubt, DataWarning, stacklevel=1)


def pointwise(options: Namespace) -> None:
    table = decomposition.pointwise(_read(options, [], curves=True).current())
    print_rows(table.drop(columns="cell"), options.format, "Errors at single points")


def selector(text: str) -> dict[str, str]:
    method, *settings = text.removeprefix("method=").split(",")
    if not all("=" in setting for setting in settings):
        raise InputError(f"{text}: it accepts a method and settings, as in wavelet,delta_j=2.")
    return {"method": method} | dict(setting.split("=", 1) for setting in settings)


def _print(
    table: pd.DataFrame, title: str, options: Namespace, results: Results, scale: Scale
) -> None:
    """Print a comparison, with what it made of failures and of unresolved values."""
    statuses = results.statuses(scale.name)
    notes = []
    if has_failed(statuses).any():
        notes.append(f"Here {FAILURES[options.failures]}.")
    unresolved = np.count_nonzero(statuses == Status.UNRESOLVED)
    notes.append(of_doubts(unresolved, results.has_unverified_mass(scale.name).sum()))
    print_rows(table, options.format, title, " ".join(notes).strip())


def _compared(options: Namespace) -> tuple[Results, Scale]:
    """The current results, and the scale to compare them by."""
    results = _read(options, _columns_for(options)).current()
    return results, results.scale(options.metric, options.better)


def _columns_for(options: Namespace) -> list[str] | None:
    """The columns to read, which makes a large store quick. None stands for all."""
    known = ["h2", *Store(options.results).read_log().metrics]
    if options.metric is None:
        return known
    name = options.metric.partition(".")[0]
    return [name] if name in known else None


def _read(
    options: Namespace, columns: Collection[str] | None = None, curves: bool = False
) -> Results:
    """The whole store, or the studies that --study names."""
    if not options.study:
        return Results.of_store(options.results, columns, curves)
    studies = Store(options.results).read_log().studies
    known = dict.fromkeys(study.name for study in studies)
    names = [check_choice("--study", name, known) for name in options.study.split(",")]
    chosen = [study for study in studies if study.name in names]
    return Results.of_studies(options.results, chosen, columns, curves)
