"""`hbsim tables`, `figures`, `report` and `forget`. Each prints the paths that it touched."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable

from hbsim.base.errors import DataWarning, InputError, check_choice, printable, some_of
from hbsim.report import manifests, outputs
from hbsim.report.file_names import FileNames
from hbsim.report.published import agreement_of, verdict
from hbsim.report.studies import Study, load_studies, named_studies, with_seed
from hbsim.report.views import Reading, View, read_studies
from hbsim.study.cells import selector
from hbsim.study.storage.files import Store
from hbsim.study.storage.records import Forgetting, new_name
from hbsim.study.suggestions import command


def tables(options: Namespace) -> None:
    for study in _write(options, "tables", outputs.table_files):
        if (agreement := agreement_of(study)) is not None:
            print(printable(f"{study.name}: {verdict(agreement)}"), file=sys.stderr)


def figures(options: Namespace) -> None:
    _write(options, "figures", outputs.figure_files)


def report(options: Namespace) -> None:
    from hbsim.report.page import write_report

    print(write_report(_studies(options), options.results / "report.html", options.short))


def forget(options: Namespace) -> None:
    store = Store(options.results)
    named = named_studies(options.results, store.read_log())
    if not named:
        raise InputError(f"results: there is no study in {options.results}.")
    check_choice("study", options.name, dict.fromkeys(study.name for study in named.values()))
    store.prepare()
    with store.lock():
        runs = [run.name for run in store.read_log().runs_of(options.name)]
        store.write_record(Forgetting(new_name(), options.name, runs))
    names = [name for name, study in named.items() if study.name == options.name]
    # Its outputs have had these names too, while it was not the last of several seeds.
    names += [with_seed(named[name]) for name in names]
    for name in dict.fromkeys(names):
        for path in manifests.remove_files(options.results, name):
            print(path)
    message = f"{options.name} is forgotten. Its rows stay, and a run reuses them."
    if (options.results / "report.html").exists():
        message += f" `{command('report', options.results)}` takes it off the page."
    print(message, file=sys.stderr)


def _write(
    options: Namespace,
    kind: str,
    outputs_of: Callable[[Study, list[View], FileNames, bool], outputs.Outputs],
) -> Iterable[Study]:
    studies = _studies(options)
    asks_for_more = options.baseline or options.proposed
    # All files are written before any is named, so that a closed pipe cannot cut the work short.
    paths = []
    problems = []
    for study, views in studies.items():
        has_list = getattr(study.presentation, kind) is not None
        is_all = options.all or asks_for_more or not has_list
        names = manifests.names_left_for(options.results, kind, study.name)
        files, lacking = outputs_of(study, views, names, is_all)
        is_usual = not (options.metric or asks_for_more or lacking or (options.all and has_list))
        paths += manifests.write_files(options.results, kind, study.name, files, is_usual)
        problems += lacking
    for study in studies:
        if older := manifests.older_files(options.results, kind, study):
            warnings.warn(
                f"These {kind} were written with other options, before the last run of "
                f"{study.name}, and may be out of date: {some_of(older, 6)}.",
                DataWarning,
                stacklevel=1,
            )
    for path in paths:
        print(path)
    if problems:
        raise InputError(" ".join(problems))
    return studies


def _studies(options: Namespace) -> dict[Study, list[View]]:
    studies = load_studies(options.results, options.study.split(",") if options.study else ())
    baseline = options.baseline and selector(options.baseline)
    proposed = options.proposed and options.proposed.strip("[]").split(",")
    reading = Reading(
        options.metric, baseline, options.failures, options.better, proposed, options.statistic
    )
    for sentence in (sentence for study in studies for sentence in outputs.unused_labels(study)):
        warnings.warn(sentence, DataWarning, stacklevel=1)
    return read_studies(studies, reading)
