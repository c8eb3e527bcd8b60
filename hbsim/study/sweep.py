"""Hydra's multirun: every combination is checked first, and then a launcher runs them."""

import os
import sys
import uuid
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from importlib import util
from itertools import islice, product

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from hbsim.base.errors import InputError, StudyError, missing_extra
from hbsim.study.design.config import CONFIG_FOLDER, compose, parse, resolve
from hbsim.study.design.grammar import quoted
from hbsim.study.design.plan import Design, build_design
from hbsim.study.runner import as_far_as_stored, record_runs, run_design
from hbsim.study.storage.records import Run

_PLUGINS = {"joblib": "joblib", "submitit": "submitit", "slurm": "submitit"}
_MAX_COMBINATIONS = 10_000


def designs_of_sweep(overrides: Sequence[str]) -> list[Design]:
    choices = []
    count = 1
    for override in parse(overrides):
        key, _, value = str(override.input_line).partition("=")
        if key == "hydra/launcher":
            _check_launcher(value)
        if not override.is_sweep_override():
            choices.append([str(override.input_line)])
        else:
            values = islice(override.sweep_string_iterator(), _MAX_COMBINATIONS + 1)
            choices.append([f"{key}={item}" for item in values])
        count *= len(choices[-1])
    if not 0 < count <= _MAX_COMBINATIONS:
        raise InputError(f"-m: a sweep accepts from 1 to {_MAX_COMBINATIONS:,} combinations.")
    return [build_design(compose(combination)) for combination in product(*choices)]


def launch_sweep(overrides: Sequence[str], designs: list[Design], command: str) -> list[Run]:
    """It returns each design's record, with the cells and the replicates that it ended with."""
    studies: dict[object, list[Design]] = {}
    for design in designs:
        key = design.options.results, design.config["name"], design.config["experiment"]
        studies.setdefault(key, []).append(design)
    records: dict[int, Run] = {}
    for together in studies.values():
        recorded = zip(together, record_runs(together, command), strict=True)
        records |= {id(design): record for design, (_, record) in recorded}
    folder_name = f"{datetime.now():%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:6]}"
    folder = designs[0].options.results.resolve() / "hydra" / folder_name
    words = ["hbsim", "--multirun", f"hydra.sweep.dir={quoted(folder)}", *overrides]
    application = hydra.main(str(CONFIG_FOLDER), "config", version_base="1.3")(_run_job)
    # Hydra reads its arguments from sys.argv, and prints errors itself unless this is set.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    arguments = sys.argv
    sys.argv = words
    try:
        application()
    except (InputError, StudyError, OSError):
        raise
    except Exception as error:
        raise StudyError(f"the launcher failed: {error} Its logs are in {folder}.") from None
    finally:
        sys.argv = arguments
    once = [replace(d, options=replace(d.options, retry_failed=False)) for d in designs]
    ended = [as_far_as_stored(design) for design in once]
    if unfinished := sum(int((each.attempts[each.is_asked] == 0).sum()) for _, each in ended):
        raise StudyError(f"the launcher left {unfinished:,} fits undone. Run the command again.")
    pairs = zip(designs, ended, strict=True)
    return [replace(records[id(d)], cells=final.replicates_by_cell) for d, (final, _) in pairs]


def _run_job(composed: DictConfig) -> None:
    hydra_config = HydraConfig.get()
    config = resolve(composed, list(hydra_config.overrides.task))
    if config["jobs"] is None and hydra_config.runtime.choices["hydra/launcher"] == "joblib":
        config["jobs"] = 1  # The launcher already runs one job per core.
    # The sweep has made the checks for all its jobs.
    run_design(build_design(config | {"recheck": False}), command="")


def _check_launcher(name: str) -> None:
    if plugin := _PLUGINS.get(name.partition("_")[0]):
        module = f"hydra_plugins.hydra_{plugin}_launcher"
        if not (util.find_spec("hydra_plugins") and util.find_spec(module)):
            raise missing_extra(f"hydra/launcher={name}", "launchers")
