"""The values of each factor on one density, and the combinations that are left out."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hbsim import choices, shorthand
from hbsim.errors import InputError, check_choice, check_integer, listed
from hbsim.estimators.preparation.checks import FEWEST_DISTINCT_ROWS
from hbsim.study.design.config import Config, defaults

Check = Callable[[Any], Any]

_CHECKS: dict[str, Check] = {
    "n": lambda v: check_integer("n", v, FEWEST_DISTINCT_ROWS, choices.MAX_ROWS),
    **{key: partial(shorthand.check, key) for key in shorthand.KEYS},
}


class Factors:
    """`members` gives the densities that a name stands for, and refuses an unknown one."""

    def __init__(
        self, config: Config, check_method: Check, members: Callable[[str, Any], list[str]]
    ) -> None:
        self._config, self._checks = config, _CHECKS | {"method": check_method}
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
        if not isinstance(patterns, list) or not all(isinstance(p, dict) and p for p in patterns):
            raise InputError("exclude: it accepts a list such as [{method: kde, n: 6000}].")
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
            return check_integer(key, value, 1, choices.MAX_REPLICATES)
        return list(dict.fromkeys(map(self._checks[key], listed(key, value))))

    def _pattern(self, pattern: Config, members: Callable[[str, Any], list[str]]) -> Config:
        checked = {}
        for key, value in pattern.items():
            check_choice("exclude", key, ["density", "dataset", *self._checks])
            try:
                if key in self._checks:
                    checked[key] = self._checked(key, value)
                else:
                    checked["density"] = [m for v in listed(key, value) for m in members(key, v)]
            except InputError as error:
                raise InputError(f"exclude: {error}") from None
        return checked
