"""The names that people read: of methods, truths, suites, metrics and settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from hbsim.base.errors import InputError
from hbsim.study import shorthand
from hbsim.study.cells import marks_of, names_of
from hbsim.text import escaping


class Label(NamedTuple):
    text: str
    latex: str = ""
    """What LaTeX sets in its place. Only this is ever taken as code."""

    @classmethod
    def of(cls, key: str, written: Any) -> "Label":
        """From a text, or from a mapping with `text` and perhaps `latex`."""
        forms = written if isinstance(written, Mapping) else {"text": written}
        are_texts = all(isinstance(form, str | int | float) for form in forms.values())
        is_known = forms.keys() <= {"text", "latex"}
        if not (are_texts and is_known and str(forms.get("text", "")).strip()):
            raise InputError(
                f"{key}: got {written!r}. It accepts a text, or {{text: ..., latex: ...}}. Put a "
                "text that has a comma, a colon or braces in quotes."
            )
        return cls(" ".join(str(forms["text"]).split()), str(forms.get("latex", "")).strip())


def read_labels(key: str, written: Any) -> dict[str, Label]:
    if not isinstance(written, Mapping):
        raise InputError(f"{key}: it accepts names with their labels, such as {{kde: Kernel}}.")
    return {str(name): Label.of(f"{key}.{name}", label) for name, label in written.items()}


@dataclass(frozen=True)
class Labels:
    given: Mapping[str, Label] = field(default_factory=dict)
    """The study's key `labels`."""
    of_entries: Mapping[str, Label] = field(default_factory=dict)
    """The `label` in each method's own entry."""
    of_truths: Mapping[str, str] = field(default_factory=dict)
    """The `label` in the file of each of the user's truths, as it is now."""
    is_latex: bool = False
    is_plain: bool = False
    """Methods then have the names of piped output and CSV files, which no label changes."""

    def in_latex(self) -> Self:
        return replace(self, is_latex=True)

    def of(self, name: str, otherwise: str = "") -> str:
        return self._form(self.given.get(name) or Label(otherwise or name))

    def of_method(self, name: str) -> str:
        """Whatever its settings."""
        return self._form(self.given.get(name) or self.of_entries.get(name) or Label(name))

    def of_key(self, key: str) -> str:
        return self.of(key, shorthand.PRINTED.get(key, ""))

    def of_value(self, key: str, value: Any) -> str:
        """A setting's value, where its key is said elsewhere."""
        whole = f"{key}={value}"
        if whole not in self.given and isinstance(value, str):
            return self.of(value, shorthand.PRINTED.get(whole, ""))
        return self.of(whole, str(value))

    def of_setting(self, key: str, value: Any) -> str:
        """Such as "ΔJ = 1", or "jackknife"."""
        if f"{key}={value}" in self.given or shorthand.speaks_for_itself(key, value):
            return self.of_value(key, value)
        return f"{self.of_key(key)} = {self.of_value(key, value)}"

    def of_truth(self, name: str, settings: Mapping[str, Any], otherwise: str = "") -> str:
        words = [self.of_setting(key, value) for key, value in settings.items()]
        return ", ".join([self.of(name, self.of_truths.get(name, otherwise)), *words])

    def of_methods(
        self,
        cells: pd.DataFrame,
        across_densities: bool = False,
        marked: bool = True,
        without: Collection[str] = (),
    ) -> pd.Series:
        """Each cell's method, with the settings that tell it from its namesakes, and its mark.

        The settings `without` are said elsewhere.
        """
        found = names_of(cells, across_densities, without)
        if not self.is_plain:
            found = self.kept_apart(names_of(cells, across_densities, without, self._spelt), found)
        if self.is_latex:  # The key of one of two definitions.
            found = found.str.replace(r" #([0-9a-f]{6})$", r" \\#\1", regex=True)
        return found + marks_of(cells) if marked else found

    def _spelt(self, method: str, settings: Mapping[str, Any]) -> str:
        words = ", ".join(self.of_setting(key, value) for key, value in settings.items())
        return f"{self.of_method(method)} ({words})" if words else self.of_method(method)

    def kept_apart(self, labels: pd.Series, names: pd.Series) -> pd.Series:
        """Two things that were given one label are followed by their names."""
        is_shared = names.groupby(labels).transform("nunique") > 1
        if not is_shared.any():
            return labels
        shown = names.map(lambda name: self._form(Label(name)))
        return labels.mask(is_shared, labels + " (" + shown + ")")

    def _form(self, label: Label) -> str:
        if not self.is_latex:
            return label.text
        return f"{{{label.latex}}}" if label.latex else escaping.latex(label.text)


PLAIN = Labels(is_plain=True)
