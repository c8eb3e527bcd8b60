"""The records of runs that earlier releases wrote."""

import copy
from typing import Any

from hbsim.compatibility.outputs import PAPER_TABLES

Record = dict[str, Any]


def as_todays_record(record: Record, study_name: str) -> Record:
    """With the keys that earlier releases did not write."""
    if "study" not in record:  # In format 1, only a null key left room for a density's own value.
        config = record["config"] = copy.deepcopy(record["config"])
        for name, keys in config.get("per_density", {}).items():
            kept = [key for key in keys if key != "method" and config.get(key) is None]
            config["per_density"][name] = {key: keys[key] for key in kept}
    if record["config"].get("name") == "thresholding":
        record["config"].setdefault("published", PAPER_TABLES)
    added = {
        "study": {"name": study_name, "mode": "adds", "signature": None},
        "metrics": {name: {"column": name} for name in ("h2", "ise", "l1")},
        "sources": [source | {"name": name} for name, source in record["densities"].items()],
        **{key: {} for key in ("families", "outdated", "confirmed")},
        **{key: [] for key in ("left_out", "software")},
        "command": "",
    }
    return added | record
