"""`hbsim run`, `replay` and `verify`."""

from argparse import Namespace
from collections import defaultdict
from contextlib import suppress

import pandas as pd

from hbsim.analysis.results import Results
from hbsim.analysis.summary import warn_of_numerical_error
from hbsim.base.errors import InputError, check_integer
from hbsim.base.limits import MAX_REPLICATES
from hbsim.cli.printing import format_of, print_rows, print_table
from hbsim.study import replay as replaying
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.progress import say
from hbsim.study.runner import plan, run_design
from hbsim.study.storage.provenance import metric_records
from hbsim.study.storage.run_log import most_replicates
from hbsim.study.sweep import designs_of_sweep, launch_sweep
from hbsim.study.verification import recompute


def run(options: Namespace) -> int:
    flags = [f"{k}=true" for k in ("dry_run", "fail_fast", "retry_failed") if getattr(options, k)]
    overrides = to_hydra([*_overrides(options), *flags])
    if options.multirun:
        designs = designs_of_sweep(overrides)
    else:
        designs = [build_design(compose(overrides))]
    if any(design.options.dry_run for design in designs):
        print_rows(pd.concat(map(plan, designs)), options.format, "What a run would compute")
        return 0
    try:
        if options.multirun:
            designs = launch_sweep(overrides, designs, options.command)
        else:
            designs = [run_design(designs[0], options.command)[0]]
    except KeyboardInterrupt:
        say("The finished fits are stored. The same command goes on from there.")
        raise
    stored = _results_of(designs)
    summary = pd.concat(map(_summary, stored), ignore_index=True)
    warn_of_numerical_error(summary)
    with suppress(BrokenPipeError):  # The exit status must still tell of failures.
        if format_of(options.format) in ("csv", "json") or not _print_outcome(designs, options):
            print_rows(summary, options.format)
    return int(any(results.method_has_failed().any() for results in stored))


def replay(options: Namespace) -> int:
    arguments = _overrides(options)
    given = [text for text in arguments if text.lstrip("+").startswith("replicate=")]
    if not given:
        raise InputError("replicate: it is missing. Say which one, counting from 0: replicate=3.")
    value = given[-1].partition("=")[2]
    number = check_integer(
        "replicate", int(value) if value.isdecimal() else value, 0, MAX_REPLICATES
    )
    design = build_design(compose(to_hydra([text for text in arguments if text not in given])))
    rows = replaying.replay(design, number, options.save_sample)
    print_rows(rows, options.format)
    return int(rows["error"].notna().any())


def verify(options: Namespace) -> int:
    differences = recompute(
        options.results, options.share, options.tolerance, options.seed, options.project, Given()
    )
    print_rows(differences, options.format)
    return int(len(differences) > 0)


def _overrides(options: Namespace) -> list[str]:
    aliases = {"results": options.results, "project": options.config_dir}
    return [*options.overrides, *(f"{key}={value}" for key, value in aliases.items() if value)]


def _cells_of(designs: list[Design]) -> dict[str, int]:
    return most_replicates(design.replicates_by_cell for design in designs)


def _results_of(designs: list[Design]) -> list[Results]:
    """The run's cells in each of its results folders."""
    metrics = {name: each for design in designs for name, each in metric_records(design).items()}
    found = []
    for folder in dict.fromkeys(design.options.results for design in designs):
        cells = _cells_of([design for design in designs if design.options.results == folder])
        found.append(Results.read(folder, cells, metrics, columns=metrics))
    return found


def _summary(results: Results) -> pd.DataFrame:
    """The cells by the run's first metric, and those of real data by their log loss."""
    names = [part for name in results.asked for part in results.parts_of(name)]
    table = results.summary((results.measured or names)[0])
    if "dataset" in table and "log_loss" in names:
        table = table.mask(table["dataset"].notna(), results.summary("log_loss"))
    return table


def _print_outcome(designs: list[Design], options: Namespace) -> bool:
    """A table, who wins, and what to try next. False if nothing was measured."""
    from hbsim.report.outcome import outcome_of

    groups = defaultdict(list)
    for design in designs:
        groups[design.options.results, design.seed, design.convention].append(design)
    found = [
        part
        for (results, _, _), together in groups.items()
        for part in outcome_of(results, _cells_of(together), metric_records(together[0]))
    ]
    for number, (table, *after) in enumerate(found):
        print("\n" if number else "", end="")
        print_table(table, format_of(options.format), *after)
    return bool(found)
