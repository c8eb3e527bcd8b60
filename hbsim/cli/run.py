"""`hbsim run`, `replay` and `verify`."""

from argparse import Namespace
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hbsim.analysis.summary import summarise_stored, warn_of_numerical_error
from hbsim.choices import MAX_REPLICATES
from hbsim.cli.printing import print_csv, print_summary
from hbsim.errors import InputError, check_integer
from hbsim.study import replay as replaying
from hbsim.study.design.config import compose, to_hydra
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.progress import say
from hbsim.study.runner import plan, run_design
from hbsim.study.storage.results import read_store
from hbsim.study.sweep import designs_of_sweep, launch_sweep
from hbsim.study.verification import recompute


def run(options: Namespace) -> int:
    flags = [f"{k}=true" for k in ("dry_run", "fail_fast", "retry_failed") if getattr(options, k)]
    overrides = to_hydra([*_overrides(options), *flags])
    designs = (
        designs_of_sweep(overrides) if options.multirun else [build_design(compose(overrides))]
    )
    if any(design.options.dry_run for design in designs):
        print_summary(pd.concat(map(plan, designs)))
        return 0
    try:
        if options.multirun:
            launch_sweep(overrides, designs, options.command)
        else:
            run_design(designs[0], options.command)
    except KeyboardInterrupt:
        say("The finished fits are stored. The same command goes on from there.")
        raise
    warn_of_numerical_error(summary := _summarise(designs))
    with suppress(BrokenPipeError):  # The exit status must still tell of failures.
        print_summary(summary)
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
    print_summary(rows)
    return int(rows["error"].notna().any())


def verify(options: Namespace) -> int:
    arguments = options.share, options.tolerance, options.seed, options.project
    print_csv(differences := recompute(options.results, *arguments, Given()))
    return int(len(differences) > 0)


def _overrides(options: Namespace) -> list[str]:
    aliases = {"results": options.results, "project": options.config_dir}
    return [*options.overrides, *(f"{key}={value}" for key, value in aliases.items() if value)]


def _summarise(designs: list[Design]) -> pd.DataFrame:
    wanted: dict[Path, dict[str, int]] = defaultdict(dict)
    for design in designs:
        cells = wanted[design.options.results]
        cells |= {c: max(count, cells.get(c, 0)) for c, count in design.replicates_by_cell.items()}
    names, parts = [metric.name for design in designs for metric in design.metrics], []
    for folder, cells in wanted.items():
        stored = read_store(folder, cells, {"h2", "warnings", *names, f"{names[0]}_error"})
        measured = [name for name in names if name in stored.fits] or ["h2"]
        table = summarise_stored(stored, measured[0])
        if "dataset" in table and "log_loss" in measured[1:]:  # Real data have no other metric.
            table = table.mask(table["dataset"].notna(), summarise_stored(stored, "log_loss"))
        parts.append(table)
    return pd.concat(parts, ignore_index=True)
