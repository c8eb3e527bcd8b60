"""`hbsim run`, `replay` and `verify`."""

from argparse import Namespace
from collections import defaultdict
from contextlib import suppress

import pandas as pd

from hbsim.analysis.summary import summarise_stored, warn_of_numerical_error
from hbsim.base.errors import InputError, check_integer
from hbsim.base.limits import MAX_REPLICATES
from hbsim.cli.printing import format_of, print_rows, print_table
from hbsim.study import replay as replaying
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.progress import say
from hbsim.study.runner import plan, run_design
from hbsim.study.storage.provenance import metric_records
from hbsim.study.storage.reading import read_store
from hbsim.study.sweep import designs_of_sweep, launch_sweep
from hbsim.study.verification import recompute


def run(options: Namespace) -> int:
    flags = [f"{k}=true" for k in ("dry_run", "fail_fast", "retry_failed") if getattr(options, k)]
    overrides = to_hydra([*_overrides(options), *flags])
    designs = (
        designs_of_sweep(overrides) if options.multirun else [build_design(compose(overrides))]
    )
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
    warn_of_numerical_error(summary := _summarise(designs))
    with suppress(BrokenPipeError):  # The exit status must still tell of failures.
        if format_of(options.format) in ("csv", "json") or not _print_outcome(designs, options):
            print_rows(summary, options.format)
    return int(summary["failures"].any())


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
    arguments = options.share, options.tolerance, options.seed, options.project
    print_rows(differences := recompute(options.results, *arguments, Given()), options.format)
    return int(len(differences) > 0)


def _overrides(options: Namespace) -> list[str]:
    aliases = {"results": options.results, "project": options.config_dir}
    return [*options.overrides, *(f"{key}={value}" for key, value in aliases.items() if value)]


def _cells_of(designs: list[Design]) -> dict[str, int]:
    cells: dict[str, int] = {}
    for design in designs:
        cells |= {c: max(count, cells.get(c, 0)) for c, count in design.replicates_by_cell.items()}
    return cells


def _summarise(designs: list[Design]) -> pd.DataFrame:
    metrics = {
        name: traits for design in designs for name, traits in metric_records(design).items()
    }
    columns, parts = {"h2", "warnings", *metrics, *(f"{name}_error" for name in metrics)}, []
    for folder in dict.fromkeys(design.options.results for design in designs):
        cells = _cells_of([design for design in designs if design.options.results == folder])
        stored = read_store(folder, cells, columns, metrics=metrics)
        measured = [
            c
            for name in metrics
            for c in stored.fits
            if c in stored.metrics and c.partition(".")[0] == name
        ]
        table = summarise_stored(stored, (measured or ["h2"])[0])
        if "dataset" in table and "log_loss" in measured[1:]:  # Real data have no other metric.
            table = table.mask(table["dataset"].notna(), summarise_stored(stored, "log_loss"))
        parts.append(table)
    return pd.concat(parts, ignore_index=True)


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
