"""The records of runs that earlier releases wrote."""

from typing import Any

from hbsim.compatibility.outputs import PAPER_TABLES
from hbsim.text.escaping import file_name

Record = dict[str, Any]


def as_todays_record(record: Record) -> Record:
    """A run's record, with the keys that its release did not write."""
    record = dict(record)
    config = record["config"]
    if "study" not in record:
        record["study"] = {"name": file_name(str(config["name"])), "mode": "adds"}
        # In format 1, only a null key left room for a density's own value.
        for name, keys in config.get("per_density", {}).items():
            kept = [key for key in keys if key != "method" and config.get(key) is None]
            config["per_density"][name] = {key: keys[key] for key in kept}
    if config["name"] == "thresholding":
        config.setdefault("published", PAPER_TABLES)
    record.setdefault("metrics", {name: {"column": name} for name in ("h2", "ise", "l1")})
    sources = [source | {"name": name} for name, source in record["densities"].items()]
    record.setdefault("sources", sources)
    return record
