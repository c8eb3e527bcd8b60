"""Which study a run belongs to, so that an exploratory run leaves an experiment's outputs alone."""

from collections.abc import Sequence
from itertools import count

from hbsim.study.design.config import Config, experiment_as_written
from hbsim.study.design.keys import KEYS
from hbsim.study.design.plan import Design
from hbsim.study.storage.study_index import Record, StudyRuns, studies_in
from hbsim.user_code.fingerprints import digest

_KEYS_OF_CELLS = [name for name, key in KEYS.items() if key.changes_cells]


def place(designs: Sequence[Design], records: list[Record]) -> Record:
    """The name of the study, how the run changes it, and a hash of what the run overrides.

    The steps are the lines of the table in docs/studies.md.
    """
    config = designs[0].config
    name, written = str(config["name"]), experiment_as_written(config)

    # 1. A run that is no experiment's adds to the study that it names.
    if written is None or written["name"] != config["name"]:
        return {"name": name, "mode": "adds", "signature": None}

    signature, studies = _signature(designs, written), studies_in(records)
    variants = [study for study in studies if str(study.runs[0]["config"]["name"]) == name]

    # 2. An experiment that has been run with these very overrides defines that study anew.
    for study in variants:
        if study.runs[0]["study"]["signature"] == signature:
            mode = "adds" if _adds_a_metric(config, written, study) else "resets"
            return {"name": study.name, "mode": mode, "signature": signature}

    # 3. So does an experiment as its file has it.
    if not signature:
        return {"name": name, "mode": "resets", "signature": signature}

    # 4. Overrides that ask for nothing new change no study.
    for study in variants if config["precision"] is None else ():
        if all(study.holds(design.replicates_by_cell) for design in designs):
            return {"name": study.name, "mode": "inside", "signature": signature}

    # 5. Any others make a variant, which takes the plain name if that is still free.
    taken = {study.name for study in studies}
    names = (f"{name}_variant_{number}" if number else name for number in count())
    free = next(candidate for candidate in names if candidate not in taken)
    return {"name": free, "mode": "resets", "signature": signature}


def _signature(designs: Sequence[Design], written: Config) -> str:
    """Empty if no override changes the experiment's cells."""
    changes = [
        {key: design.config[key] for key in _KEYS_OF_CELLS if design.config[key] != written[key]}
        for design in designs
    ]
    return digest(repr(changes)) if any(changes) else ""


def _adds_a_metric(config: Config, written: Config, study: StudyRuns) -> bool:
    return config["metric"] not in (written["metric"], study.runs[0]["config"]["metric"])
