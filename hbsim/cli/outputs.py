"""`hbsim tables`, `figures`, `report` and `forget`. Each prints the paths that it touched."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable

from hbsim.analysis.labels import select
from hbsim.analysis.scales import scale_of
from hbsim.cli.rows import selector
from hbsim.errors import InputError, check_choice
from hbsim.plugins import hooks
from hbsim.report import outputs
from hbsim.report.studies import Study, load_studies
from hbsim.report.views import View, views_of
from hbsim.study.storage.catalogue import entries
from hbsim.study.storage.provenance import new_name
from hbsim.study.storage.store import Store


def tables(options: Namespace) -> None:
    for study in _write(options, "tables", outputs.table_files):
        for remark in (remark for make in hooks("remarks") for remark in make(study)):
            print(f"{study.name}: {remark}", file=sys.stderr)


def figures(options: Namespace) -> None:
    _write(options, "figures", outputs.figure_files)


def report(options: Namespace) -> None:
    from hbsim.report.page import write_report

    print(write_report(_studies(options), options.results / "report.html"))


def forget(options: Namespace) -> None:
    store = Store(options.results)
    studies = entries(store.read_records())
    if not studies:
        raise InputError(f"results: there is no study in {options.results}.")
    check_choice("study", options.name, dict.fromkeys(study.name for study in studies))
    store.prepare()
    store.write_record({"run": new_name(), "forget": options.name})
    others = [f"{s.name}_seed{s.seed}_{s.convention}" for s in studies if s.name == options.name]
    for name in (options.name, *others):
        for path in outputs.remove_files(options.results, name):
            print(path)
    again = " `hbsim report` takes it off the page." * (options.results / "report.html").exists()
    print(
        f"{options.name} is forgotten. Its rows stay, and a run reuses them.{again}",
        file=sys.stderr,
    )


def _write(
    options: Namespace,
    kind: str,
    files: Callable[[Study, list[View]], Iterable[tuple[str, str | bytes]]],
) -> Iterable[Study]:
    studies, is_all = _studies(options), not (options.metric or options.baseline)
    # All files are written before any is named, so that a closed pipe cannot cut the work short.
    paths = [
        path
        for study, views in studies.items()
        for path in outputs.write_files(
            options.results, kind, study.name, files(study, views), is_all
        )
    ]
    print(*paths, sep="\n")
    return studies


def _studies(options: Namespace) -> dict[Study, list[View]]:
    """Those that have the metric, if one is named."""
    studies = load_studies(options.results, options.study.split(",") if options.study else ())
    baseline = options.baseline and selector(options.baseline)
    found = {study: views_of(study, options.metric, baseline) for study in studies}
    if options.metric and not any(found.values()):
        scale_of(studies[-1].rows, options.metric, studies[-1].metrics)
        raise InputError(
            f"--metric: no row has {options.metric}. Run with metric={options.metric}."
        )
    if baseline and not any(view.baseline for views in found.values() for view in views):
        select(studies[-1].summary, baseline)
    return {study: views for study, views in found.items() if views or not options.metric}
