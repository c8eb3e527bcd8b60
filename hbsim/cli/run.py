"""`hbsim run`, `replay` and `verify`."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from hbsim.analysis.results import Results
from hbsim.analysis.summary import warn_of_numerical_error
from hbsim.base.errors import InputError, check_integer
from hbsim.base.limits import MAX_REPLICATES
from hbsim.cli.printing import format_of, is_for_people, print_rows, print_table
from hbsim.study import replay as replaying
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.plan import Given, build_design
from hbsim.study.progress import say
from hbsim.study.runner import plan, run_design
from hbsim.study.shards import WHOLE
from hbsim.study.storage.files import Store
from hbsim.study.storage.reading import NoRowsError
from hbsim.study.storage.records import Run
from hbsim.study.storage.run_log import RunLog
from hbsim.study.sweep import designs_of_sweep, launch_sweep
from hbsim.study.verification import recompute


def run(options: Namespace) -> int:
    flags = [f"{k}=true" for k in ("dry_run", "fail_fast", "retry_failed") if getattr(options, k)]
    overrides = to_hydra([*overrides_of(options), *flags])
    if options.multirun:
        designs = designs_of_sweep(overrides)
    else:
        designs = [build_design(compose(overrides))]
    if any(design.options.dry_run for design in designs):
        print_rows(pd.concat(map(plan, designs)), options.format, "What a run would compute")
        return 0
    with resumable():
        if options.multirun:
            runs = launch_sweep(overrides, designs, options.command)
        else:
            runs = [run_design(designs[0], options.command)[1]]
    by_folder = defaultdict(list)
    for design, record in zip(designs, runs, strict=True):
        by_folder[design.options.results].append(record)
    return show_runs(by_folder, options.format)


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("The finished fits are stored. The same command goes on from there.")
        raise


def show_runs(by_folder: Mapping[Path, list[Run]], form: str | None) -> int:
    """Print the cells of some runs, by their results folder. The status is 1 if a fit failed."""
    logs = {folder: Store(folder).read_log() for folder in by_folder}
    stored = []
    for folder, runs in by_folder.items():
        studies = [logs[folder].study_of(record) for record in runs]
        columns = {name for record in runs for name in record.metrics}
        with suppress(NoRowsError):  # A study can have fewer replicates than shards.
            stored.append(Results.read(folder, studies, columns))
    if not stored:
        return 0
    summary = pd.concat(map(_summary, stored), ignore_index=True)
    warn_of_numerical_error(summary)
    with suppress(BrokenPipeError):  # The exit status must still tell of failures.
        # One shard's replicates are no ground for a verdict.
        is_whole = all(run.shard in (None, WHOLE) for runs in by_folder.values() for run in runs)
        if not (is_for_people(form) and is_whole) or not _print_outcome(by_folder, logs, form):
            print_rows(summary, form)
    return int(any(results.method_has_failed().any() for results in stored))


def replay(options: Namespace) -> int:
    arguments = overrides_of(options)
    given = [text for text in arguments if text.lstrip("+").startswith("replicate=")]
    keys = dict(text.partition("=")[::2] for text in arguments)
    if keys.keys() <= {"results", "project"}:
        results = Path(keys.get("results", "results")).expanduser()
        design, number, cell = replaying.last_failure(results, keys.get("project"))
        rows = replaying.replay(design, number, options.save_sample, cell)
    elif given:
        value = given[-1].partition("=")[2]
        typed = int(value) if value.isdecimal() else value
        number = check_integer("replicate", typed, 0, MAX_REPLICATES)
        design = build_design(compose(to_hydra([text for text in arguments if text not in given])))
        rows = replaying.replay(design, number, options.save_sample)
    else:
        raise InputError("replicate: it is missing. Say which one, counting from 0: replicate=3.")
    print_rows(rows, options.format)
    return int(rows["error"].notna().any())


def verify(options: Namespace) -> int:
    differences = recompute(
        options.results, options.share, options.tolerance, options.seed, options.project, Given()
    )
    print_rows(differences, options.format)
    return int(len(differences) > 0)


def overrides_of(options: Namespace) -> list[str]:
    aliases = {"results": options.results, "project": options.config_dir}
    return [*options.overrides, *(f"{key}={value}" for key, value in aliases.items() if value)]


def _summary(results: Results) -> pd.DataFrame:
    """The cells by the run's first metric, and those of real data by their log loss."""
    names = [part for name in results.asked for part in results.parts_of(name)]
    table = results.summary((results.measured or names)[0])
    if "dataset" in table and "log_loss" in names:
        table = table.mask(table["dataset"].notna(), results.summary("log_loss"))
    return table


def _print_outcome(
    by_folder: Mapping[Path, list[Run]], logs: Mapping[Path, RunLog], form: str | None
) -> bool:
    """A table, who wins, and what to try next. False if nothing was measured."""
    from hbsim.report.outcome import next_step, outcomes_of, study_of

    together = defaultdict(list)
    for folder, runs in by_folder.items():
        for record in runs:
            together[folder, record.config["seed"], record.config["hellinger"]].append(record)
    has_printed = False
    for (folder, _, _), runs in together.items():
        study = study_of(folder, logs[folder], runs)
        outcomes = outcomes_of(study) if study else []
        for outcome in outcomes:
            after = [next_step(study)] if study and outcome is outcomes[-1] else []
            print("\n" if has_printed else "", end="")
            print_table(outcome.table, format_of(form), outcome.verdict, *after)
            has_printed = True
    return has_printed
