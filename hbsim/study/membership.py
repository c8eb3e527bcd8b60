"""Which study a run belongs to, so that an exploratory run leaves an experiment's outputs alone."""

from collections.abc import Sequence
from itertools import count

from hbsim.choices import FACTORS
from hbsim.study.design.config import experiment_as_written
from hbsim.study.design.plan import Design
from hbsim.study.storage.catalogue import Record, entries, place_of
from hbsim.user_code.fingerprints import digest

_SHAPING = ["density", "dataset", "n", "method", *FACTORS, "replicates", "seed", "hellinger"]
_SHAPING += ["per_density", "exclude", "methods", "densities"]


def place(designs: Sequence[Design], records: list[Record]) -> Record:
    """The name of the study, how the run changes it, and a hash of what the run overrides.

    An experiment as written defines its study. With overrides it is a variant, unless it asks for
    nothing new or is the first of that name. Any other run adds to the study that it names.
    """
    config = designs[0].config
    name, written = str(config["name"]), experiment_as_written(config)
    if written is None or written["name"] != config["name"]:
        return {"name": name, "mode": "adds", "signature": None}
    changes = [{k: d.config[k] for k in _SHAPING if d.config[k] != written[k]} for d in designs]
    signature = digest(repr(changes)) if any(changes) else ""
    studies = entries(records)
    kin = [study for study in studies if str(study.runs[0]["config"]["name"]) == name]
    same = [study for study in kin if place_of(study.runs[0])["signature"] == signature]
    if same or not signature:
        adds_metrics = same and config["metric"] != same[0].runs[0]["config"]["metric"]
        mode = "adds" if adds_metrics and config["metric"] != written["metric"] else "resets"
        return {"name": same[0].name if same else name, "mode": mode, "signature": signature}
    for study in kin:
        if all(study.holds(design.replicates_by_cell) for design in designs):
            return {"name": study.name, "mode": "inside", "signature": signature}
    names = (f"{name}_variant_{k}" if k else name for k in count())
    free = next(own for own in names if own not in {study.name for study in studies})
    return {"name": free, "mode": "resets", "signature": signature}
