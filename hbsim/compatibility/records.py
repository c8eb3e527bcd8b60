"""The records of runs that earlier releases wrote."""

from collections import defaultdict
from typing import Any

from hbsim.compatibility.outputs import PAPER_TABLES
from hbsim.text.escaping import file_name

Record = dict[str, Any]


class RecordUpgrader:
    """Gives the records of one store, taken oldest first, the keys that today's have."""

    def __init__(self) -> None:
        self._runs: dict[str, list[str]] = defaultdict(list)
        """By study, the runs of earlier releases so far."""

    def upgraded(self, record: Record) -> Record:
        # Up to format 2, forgetting or resetting a study took away whatever was older.
        if "forget" in record:
            record.setdefault("replaces", list(self._runs[record["forget"]]))
            return record
        _add_keys_of_format_2(record)
        study = record["study"]
        if "replaces" not in study:
            earlier = self._runs[study["name"]]
            if study["mode"] == "resets":
                study |= {"replaces": list(earlier), "is_inferred": True}
            earlier.append(record["run"])
        return record


def _add_keys_of_format_2(record: Record) -> None:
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
