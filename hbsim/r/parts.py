"""The R script of a truth or a metric, with its settings."""

from pathlib import Path
from typing import Any

import numpy as np

from hbsim.base.errors import InputError, check_choice
from hbsim.r.scripts import files_of, inspected, note_data_of
from hbsim.r.session import check_settings, session
from hbsim.user_code.fingerprints import digest, file_hash
from hbsim.user_code.shipping import local_path
from hbsim.user_code.wording import Formula, script_in_words, with_formula, with_settings

_ARGUMENTS = {"pdf": ["at"], "draw": ["n"], "measure": ["at", "weight", "f", "g", "x"]}
"""Those that hbsim gives each function, by position. Any further ones are settings."""


class RPart:
    def __init__(self, path: Path, functions: tuple[str, ...], settings: dict[str, Any]) -> None:
        check_settings(settings)
        files = files_of(path)
        note_data_of(files)
        self._path = files[0]
        self._script = inspected(session("judging"), files, functions)
        self._settings = settings
        self._hash = file_hash(self._path)
        self.version = digest([file_hash(file) for file in files], self._script.versions)
        """It changes with the script, the scripts that it names, R, and its packages."""
        self._check_arguments()

    def declared(self, name: str) -> Any:
        """The value that the script gives a variable, or None."""
        return self._script.values.get(name)

    def takes(self, function: str, argument: str) -> bool:
        """Whether a function has this further argument, and no setting fills it."""
        return argument in self._taken_by(function) and argument not in self._settings

    def call(self, function: str, *arguments: Any, seed: int = 0) -> Any:
        """What one of its functions returns, which must be numbers."""
        return self._ask("call", function, seed, *arguments)[0]

    def measure(self, seed: int, *arguments: Any, **named: Any) -> dict[str, Any]:
        """By their names, or under "" if there is one: its numbers for each column of weights."""
        names, values = self._ask("measure", "measure", seed, *arguments, **named)
        return dict(zip(names, values, strict=True))

    def in_words(self, function: str) -> str:
        _, formula, constants = self._script.functions[function]
        text = with_formula(script_in_words(self._path), function, Formula(formula, constants))
        defaults = {name: value for name, value in self._taken_by(function).items() if value}
        return with_settings(text, defaults | self._settings)

    def _ask(
        self, request: str, function: str, seed: int, *arguments: Any, **named: Any
    ) -> list[Any]:
        taken = self._taken_by(function)
        settings = {k: v for k, v in self._settings.items() if k in taken or "..." in taken}
        settings |= named
        script = [str(local_path(self._path)), self._hash]
        names = np.array([*[""] * len(arguments), *settings], str)
        return session("judging").call(
            request, script, function, seed, names, *arguments, *settings.values()
        )

    def _taken_by(self, function: str) -> dict[str, str]:
        """Its settings, with their defaults."""
        arguments = list(self._script.functions[function].defaults.items())
        return dict(
            arguments[len(_ARGUMENTS[function]) :] or [a for a in arguments if a[0] == "..."]
        )

    def _check_arguments(self) -> None:
        taken = {name for function in self._script.functions for name in self._taken_by(function)}
        for name in self._settings if "..." not in taken else ():
            check_choice("a setting", name, sorted(taken))
        for name, function in self._script.functions.items():
            if len(function.defaults) < len(_ARGUMENTS[name]) and "..." not in function.defaults:
                raise InputError(f"{name} must be a function of ({', '.join(_ARGUMENTS[name])}).")
