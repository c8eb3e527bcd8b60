"""`hbsim run` and `hbsim replay`."""

from argparse import Namespace
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hbsim.choices import MAX_REPLICATES
from hbsim.cli.output import print_summary
from hbsim.errors import InputError, check_integer
from hbsim.study import replay as replaying
from hbsim.study.config import compose, to_hydra
from hbsim.study.design import Design, build_design
from hbsim.study.progress import say
from hbsim.study.results import read_store
from hbsim.study.runner import plan, run_design
from hbsim.study.summary import summarise_stored
from hbsim.study.sweep import designs_of_sweep, launch_sweep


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
            launch_sweep(overrides, designs)
        else:
            run_design(designs[0])
    except KeyboardInterrupt:
        say("The finished fits are stored. The same command goes on from there.")
        raise
    summary = _summarise(designs)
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


def _overrides(options: Namespace) -> list[str]:
    aliases = {"results": options.results, "project": options.config_dir}
    return [*options.overrides, *(f"{key}={value}" for key, value in aliases.items() if value)]


def _summarise(designs: list[Design]) -> pd.DataFrame:
    wanted: dict[Path, dict[str, int]] = defaultdict(dict)
    for design in designs:
        cells = wanted[design.options.results]
        cells |= {c: max(count, cells.get(c, 0)) for c, count in design.replicates_by_cell.items()}
    return pd.concat(summarise_stored(read_store(f, ["h2"], cells)) for f, cells in wanted.items())
