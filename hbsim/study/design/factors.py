"""The values of each factor on one density, and the combinations that are left out."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hbsim.base.errors import InputError, check_choice, listed
from hbsim.study.design.config import Config
from hbsim.study.design.keys import KEYS, checked
from hbsim.user_code.project import defaults

Check = Callable[[Any], Any]


class Factors:
    """`members` gives the densities that a name stands for, and refuses an unknown one."""

    def __init__(
        self, config: Config, check_method: Check, members: Callable[[str, Any], list[str]]
    ) -> None:
        self._config = config
        self._checks: dict[str, Check] = {
            name: partial(checked, name) for name, key in KEYS.items() if key.is_factor
        }
        self._checks["method"] = check_method
        self._per_density: dict[str, Config] = {}
        entries = [(members("per_density", k), k, v) for k, v in config["per_density"].items()]
        # Suites come first, so that a member's own entry has the last word.
        for names, name, keys in sorted(entries, key=lambda entry: -len(entry[0])):
            for key, value in keys.items():
                check_choice(f"per_density.{name}", key, [*self._checks, "replicates"])
                try:
                    self._checked(key, value)
                except InputError as error:
                    raise InputError(f"per_density.{name}: {error}") from None
            for member in names:
                self._per_density[member] = self._per_density.get(member, {}) | keys

        patterns = config["exclude"]
        self._patterns = [self._pattern(pattern, members) for pattern in patterns]
        self.idle_patterns = dict(enumerate(patterns))

    def on(self, density: str) -> Config:
        """Each factor's list of values, and the count of replicates."""
        given = self._config | self._per_density.get(density, {})
        return {
            key: self._checked(key, defaults()[key] if given[key] is None else given[key])
            for key in (*self._checks, "replicates")
        }

    def excludes(self, cell: Mapping[str, Any]) -> bool:
        matching = [
            index
            for index, pattern in enumerate(self._patterns)
            if all(cell.get(key) in values for key, values in pattern.items())
        ]
        for index in matching:
            self.idle_patterns.pop(index, None)
        return bool(matching)

    def _checked(self, key: str, value: Any) -> Any:
        if key == "replicates":
            return checked(key, value)
        return list(dict.fromkeys(map(self._checks[key], listed(key, value))))

    def _pattern(self, pattern: Config, members: Callable[[str, Any], list[str]]) -> Config:
        values = {}
        for key, value in pattern.items():
            check_choice("exclude", key, ["density", "dataset", *self._checks])
            try:
                if key in self._checks:
                    values["n" if key == "train_rows" else key] = self._checked(key, value)
                else:
                    values["density"] = [m for v in listed(key, value) for m in members(key, v)]
            except InputError as error:
                raise InputError(f"exclude: {error}") from None
        return values
