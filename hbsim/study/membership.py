"""Which study a run belongs to, so that an exploratory run leaves an experiment's outputs alone."""

from collections.abc import Sequence
from itertools import chain, count

from hbsim.study.design.config import Config
from hbsim.study.design.keys import KEYS
from hbsim.study.design.plan import Design
from hbsim.study.storage.records import Membership
from hbsim.study.storage.run_log import RunLog, StudyRuns
from hbsim.user_code.fingerprints import digest

_KEYS_OF_CELLS = [name for name, key in KEYS.items() if key.changes_cells]


def place(designs: Sequence[Design], log: RunLog) -> Membership:
    """The study that a run of these designs belongs to.

    docs/studies.md has an example of each step.
    """
    config = designs[0].config
    name = str(config["name"])
    written = designs[0].experiment()

    # 1. A run that is no experiment's adds to the study that it names.
    if written is None or written["name"] != config["name"]:
        return Membership(name, "adds")

    signature = _signature(designs, written)
    variants = [study for study in log.studies if str(study.runs[0].config["name"]) == name]

    # 2. An experiment that has been run with these very overrides defines that study anew.
    for study in variants:
        signatures = {run.study.signature for run in study.defining_runs}
        if signature not in signatures:
            continue
        if _adds_a_metric(config, written, study):
            return Membership(study.name, "adds", signature)
        # What another store ran under this name with other overrides stays in the study.
        merged = signatures - {signature, None}
        runs = [run for run in log.runs_of(study.name) if run.study.signature not in merged]
        return Membership(study.name, "resets", signature, [run.name for run in runs])

    # 3. So does an experiment as its file has it.
    if not signature:
        return Membership(name, "resets", signature, [run.name for run in log.runs_of(name)])

    # 4. Overrides that ask for nothing new change no study.
    if config["precision"] is None:
        for study in variants:
            if all(study.holds(design.replicates_by_cell) for design in designs):
                return Membership(study.name, "inside", signature)

    # 5. Any others make a variant, which takes the plain name if that is still free.
    taken = {study.name for study in log.studies}
    names = chain([name], (f"{name}_variant_{number}" for number in count(1)))
    free = next(candidate for candidate in names if candidate not in taken)
    return Membership(free, "resets", signature)


def _signature(designs: Sequence[Design], written: Config) -> str:
    """Empty if no override changes the experiment's cells."""
    changes = [
        {key: design.config[key] for key in _KEYS_OF_CELLS if design.config[key] != written[key]}
        for design in designs
    ]
    return digest(repr(changes)) if any(changes) else ""


def _adds_a_metric(config: Config, written: Config, study: StudyRuns) -> bool:
    return config["metric"] not in (written["metric"], study.runs[0].config["metric"])
