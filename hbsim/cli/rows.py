"""The commands that print stored rows, or statistics of them."""

from argparse import Namespace

import pandas as pd

from hbsim.analysis import comparison, ranking
from hbsim.analysis.summary import replicates_needed, summarise_stored, warn_of_numerical_error
from hbsim.cli.printing import print_csv
from hbsim.errors import InputError, check_choice
from hbsim.study.storage.catalogue import entries
from hbsim.study.storage.results import Stored, read_store
from hbsim.study.storage.store import Store


def summary(options: Namespace) -> None:
    print_csv(table := summarise_stored(_stored(options), options.metric))
    warn_of_numerical_error(table)


def export(options: Namespace) -> None:
    print_csv(_rows(options))


def compare(options: Namespace) -> None:
    first, second = selector(options.first), selector(options.second)
    print_csv(comparison.compare(_rows(options), first, second, options.metric))


def slopes(options: Namespace) -> None:
    print_csv(comparison.convergence_slopes(_rows(options), options.metric))


def rank(options: Namespace) -> None:
    table = ranking.best_methods if options.cells else ranking.rank
    print_csv(table(_rows(options), options.metric))


def replicates(options: Namespace) -> None:
    rows = comparison.current(_rows(options))
    print_csv(replicates_needed(rows, options.precision, options.metric))


def selector(text: str) -> dict[str, str]:
    method, *settings = text.removeprefix("method=").split(",")
    if not all("=" in setting for setting in settings):
        raise InputError(f"{text}: it accepts a method and settings, as in wavelet,delta_j=2.")
    return {"method": method} | dict(setting.split("=", 1) for setting in settings)


def _rows(options: Namespace) -> pd.DataFrame:
    return _stored(options).flat()


def _stored(options: Namespace) -> Stored:
    if not options.study:
        return read_store(options.results)
    studies = entries(Store(options.results).read_records())
    names = [
        check_choice("--study", n, {s.name: 0 for s in studies}) for n in options.study.split(",")
    ]
    chosen = [study for study in studies if study.name in names]
    cells = {
        cell: max(s.cells.get(cell, 0) for s in chosen) for own in chosen for cell in own.cells
    }
    stored = read_store(
        options.results, cells, metrics={k: v for s in chosen for k, v in s.metrics.items()}
    )
    current = {cell for study in chosen for cell in study.current(stored.cells)}
    stored.cells["current"] = stored.cells["cell"].isin(current)
    return stored
