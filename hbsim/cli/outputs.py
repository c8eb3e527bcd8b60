"""`hbsim tables`, `figures`, `report` and `forget`. Each prints the paths that it touched."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable

from hbsim.base.errors import DataWarning, InputError, check_choice, printable, some_of
from hbsim.cli.rows import selector
from hbsim.report import outputs
from hbsim.report.published import agreement_of, verdict
from hbsim.report.studies import Study, load_studies
from hbsim.report.views import Reading, View, read_studies
from hbsim.study.storage.files import Store
from hbsim.study.storage.records import Forgetting, new_name


def tables(options: Namespace) -> None:
    for study in _write(options, "tables", outputs.table_files):
        if (agreement := agreement_of(study)) is not None:
            print(printable(f"{study.name}: {verdict(agreement)}"), file=sys.stderr)


def figures(options: Namespace) -> None:
    _write(options, "figures", outputs.figure_files)


def report(options: Namespace) -> None:
    from hbsim.report.page import write_report

    print(write_report(_studies(options), options.results / "report.html"))


def forget(options: Namespace) -> None:
    store = Store(options.results)
    studies = store.read_log().studies
    if not studies:
        raise InputError(f"results: there is no study in {options.results}.")
    check_choice("study", options.name, dict.fromkeys(study.name for study in studies))
    store.prepare()
    with store.lock():
        runs = [run.name for run in store.read_log().runs_of(options.name)]
        store.write_record(Forgetting(new_name(), options.name, runs))
    others = [f"{s.name}_seed{s.seed}_{s.convention}" for s in studies if s.name == options.name]
    for name in (options.name, *others):
        for path in outputs.remove_files(options.results, name):
            print(path)
    has_page = (options.results / "report.html").exists()
    again = " `hbsim report` takes it off the page." if has_page else ""
    print(
        f"{options.name} is forgotten. Its rows stay, and a run reuses them.{again}",
        file=sys.stderr,
    )


def _write(
    options: Namespace,
    kind: str,
    files: Callable[[Study, list[View]], Iterable[tuple[str, str | bytes]]],
) -> Iterable[Study]:
    studies = _studies(options)
    is_all = not (options.metric or options.baseline or options.proposed)
    # All files are written before any is named, so that a closed pipe cannot cut the work short.
    paths = [
        path
        for study, views in studies.items()
        for path in outputs.write_files(
            options.results, kind, study.name, files(study, views), is_all
        )
    ]
    for study in studies:
        if older := outputs.older_files(options.results, kind, study):
            warnings.warn(
                f"These {kind} were written with other options, before the last run of "
                f"{study.name}, and may be out of date: {some_of(older, 6)}.",
                DataWarning,
                stacklevel=1,
            )
    print(*paths, sep="\n")
    return studies


def _studies(options: Namespace) -> dict[Study, list[View]]:
    studies = load_studies(options.results, options.study.split(",") if options.study else ())
    baseline = options.baseline and selector(options.baseline)
    proposed = options.proposed and options.proposed.strip("[]").split(",")
    reading = Reading(options.metric, baseline, options.failures, options.better, proposed)
    return read_studies(studies, reading)
