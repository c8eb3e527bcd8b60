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
from hbsim.base.errors import DataWarning, check_choice
from hbsim.cli.printing import is_for_people, print_rows
from hbsim.study.cells import DEFINITION, PLACE, selector
from hbsim.study.status import Status, has_failed
from hbsim.study.storage.files import Store


def summary(options: Namespace) -> None:
    results = _read(options, _columns_for(options))
    scale = results.scale(options.metric)
    table = results.summary(scale.name)
    title = f"The {scale.label} of each cell"
    note = "Failed fits are left out." if table["failures"].any() else ""
    print_rows(table, options.format, title, note, results.labels)
    warn_of_numerical_error(table)


def export(options: Namespace) -> None:
    results = _read(options)
    print_rows(results.as_rows(), options.format, labels=results.labels)


def compare(options: Namespace) -> None:
    first = selector(options.first)
    second = selector(options.second)
    results, scale = _compared(options)
    table = comparison.compare(results, first, second, scale, options.failures)
    title = f"The first method against the second, by {results.statistic} {scale.symbol}"
    _print(table, title, options, results, scale)


def slopes(options: Namespace) -> None:
    results, scale = _compared(options)
    table = comparison.slopes(results, scale, options.failures)
    title = f"The slope of log {results.statistic} {scale.symbol} on log n"
    _print(table, title, options, results, scale)


def rank(options: Namespace) -> None:
    results, scale = _compared(options)
    for_people = is_for_people(options.format)
    if options.cells:
        title = f"Ranks by {results.statistic} {scale.symbol}, and the set of the best"
        table = ranking.best_methods(results, scale, options.failures)
        if for_people:  # Blank where nothing can be told.
            naming = [name for name in (*PLACE, *DEFINITION) if name in table]
            can_tell = table.groupby(naming, dropna=False)["is_best"].transform("any")
            table["is_best"] = table["is_best"].astype(object).where(can_tell)
    else:
        title = f"Methods ranked by {results.statistic} {scale.symbol}"
        table = ranking.mean_ranks(results, scale, options.failures, options.apart or for_people)
        if not options.apart and "without" in table and not table["without"].any():
            table = table.drop(columns="without")
    _print(table, title, options, results, scale)


def replicates(options: Namespace) -> None:
    results = _read(options, _columns_for(options)).current()
    table = results.needed_replicates(options.metric, options.precision)
    title = f"The replicates that a precision of {options.precision:g} needs"
    print_rows(table, options.format, title, labels=results.labels)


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
    results = _read(options, ["ise"], curves=True).current()
    table = decomposition.decomposition(results)
    title = "The MISE, its integrated squared bias (isb) and its integrated variance (iv)"
    print_rows(table.drop(columns="cell"), options.format, title, labels=results.labels)
    if doubt := decomposition.doubt_of_nodes(table):
        warnings.warn(doubt, DataWarning, stacklevel=1)


def pointwise(options: Namespace) -> None:
    results = _read(options, [], curves=True).current()
    table = decomposition.pointwise(results).drop(columns="cell")
    print_rows(table, options.format, "Errors at single points", labels=results.labels)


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
    print_rows(table, options.format, title, " ".join(notes).strip(), results.labels)


def _compared(options: Namespace) -> tuple[Results, Scale]:
    """The current results, and the scale to compare them by."""
    results = _read(options, _columns_for(options)).current().by(options.statistic)
    if is_for_people(options.format):
        results = results.by(results.statistic or "mean")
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
    if options.study:
        studies = Store(options.results).read_log().studies
        known = dict.fromkeys(study.name for study in studies)
        names = [check_choice("--study", name, known) for name in options.study.split(",")]
        chosen = [study for study in studies if study.name in names]
        results = Results.of_studies(options.results, chosen, columns, curves)
    else:
        results = Results.of_store(options.results, columns, curves)
    return results.with_labels() if is_for_people(options.format) else results
