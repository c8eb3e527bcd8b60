"""The sources of what ships, as conf/references.yaml has them."""

from collections.abc import Collection
from functools import cache
from typing import Any

from hbsim.text.yaml_files import read_yaml
from hbsim.user_code.project import shipped_root, suites


@cache
def references() -> dict[str, dict[str, Any]]:
    return read_yaml(shipped_root() / "conf" / "references.yaml")


def citations_for(group: str, names: Collection[str]) -> list[str]:
    """The keys of those behind some shipped "densities", "datasets" or "methods"."""
    return [key for key, covered in _covered(group).items() if covered & {*names}]


@cache
def _covered(group: str) -> dict[str, set[str]]:
    members = suites(shipped_root()) if group == "densities" else {}
    return {
        key: {member for name in entry.get(group, []) for member in members.get(name, [name])}
        for key, entry in references().items()
    }
