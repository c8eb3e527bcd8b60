"""What a table can have in its rows and columns: truths, sizes, methods, metrics and settings."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hbsim.base.errors import check_choice
from hbsim.report.typesetting import Entry, heading
from hbsim.report.views import View
from hbsim.study.cells import by_size, parsed, settings_of
from hbsim.study.labels import Labels
from hbsim.text import escaping

MAIN = ("density", "n", "method", "metric")
_WITHOUT_IT = "–"


class Level(NamedTuple):
    """One value of a factor."""

    order: Any
    in_row: Entry
    """Under the factor's name."""
    in_heading: Entry
    """Where it has to say what it is, as "n = 100" does."""


class Factor(NamedTuple):
    name: str
    heading: Entry
    levels: list[Level]
    """One for each line."""

    @property
    def varies(self) -> bool:
        return len({level.order for level in self.levels}) > 1


class Factors:
    """Those of some lines. A setting that is `asked` for leaves the labels that would have it."""

    def __init__(self, view: View, lines: pd.DataFrame, asked: Sequence[str], key: str) -> None:
        self._view = view
        self._lines = lines
        self._forms = view.study.labels, view.study.labels.in_latex()
        self._settings = {
            "density": [parsed(params) for params in lines["density_params"]],
            "method": settings_of(lines),
        }
        keys = [key for each in self._settings.values() for line in each for key in line]
        for name in asked:
            check_choice(key, name, dict.fromkeys([*MAIN, *keys]))
        self._taken_out = [name for name in asked if name not in MAIN]

    def named(self, name: str) -> list[Factor]:
        """Two, if both a truth and a method have a setting of that name."""
        study = self._view.study
        lines = self._lines
        if name == "n":
            levels = [
                Level(n, Entry(str(n)), Entry(f"n = {n}", math=f"$n = {n}$")) for n in lines["n"]
            ]
            return [Factor(name, self._heading(name), levels)]
        if name == "metric":
            scales = {scale.name: scale for scale in lines["scale"]}
            both = [[each.of(m, scales[m].symbol) for m in lines["metric"]] for each in self._forms]
            return [
                _in_order_of(name, self._heading(name), both, list(lines["metric"].factorize()[0]))
            ]
        if name == "density":
            both = [list(study.truths(lines, each, self._taken_out)) for each in self._forms]
            words = "data" if lines["dataset"].notna().all() else "density"
            keys = list(study.sources)
            order = [keys.index(f"{x.density} {x.density_key}") for x in lines.itertuples()]
            return [_in_order_of(name, self._heading(name, words), both, order)]
        if name == "method":
            return [self._methods()]
        return list(self._of_setting(name))

    def _heading(self, name: str, words: str = "") -> Entry:
        if name in self._forms[0].given:
            return _entry(*(each.of(name) for each in self._forms))
        return heading(words or name)

    def _methods(self) -> Factor:
        lines = self._lines
        if self._taken_out:
            both = [
                list(each.of_methods(lines, True, True, self._taken_out)) for each in self._forms
            ]
        else:
            forms = self._view.study.latex_forms
            both = [list(lines["label"]), [forms.get(label, "") for label in lines["label"]]]
        places = {label: place for place, label in enumerate(self._view.labels)}
        order = [places.get(label, len(places)) for label in lines["label"]]
        return _in_order_of("method", self._heading("method"), both, order)

    def _of_setting(self, key: str) -> Iterator[Factor]:
        owners = [owner for owner, each in self._settings.items() if any(key in x for x in each)]
        for owner in owners:
            whose = f" of the {owner}" if len(owners) > 1 else ""
            levels = [self._level(key, settings, whose) for settings in self._settings[owner]]
            yield Factor(key, _entry(*(each.of_key(key) + whose for each in self._forms)), levels)

    def _level(self, key: str, settings: dict[str, Any], whose: str) -> Level:
        if key not in settings:
            return Level((1,), Entry(_WITHOUT_IT), Entry())
        value = settings[key]

        def both(spell: Any, ending: str = "") -> Entry:
            return _entry(*(spell(each, key, value) + ending for each in self._forms))

        order = 0, *by_size({key: value})
        return Level(order, both(Labels.of_value), both(Labels.of_setting, whose))


def _entry(text: str, latex: str) -> Entry:
    return Entry(text, math="" if latex == escaping.latex(text) else latex)


def _in_order_of(name: str, title: Entry, both: list[list[str]], order: list[int]) -> Factor:
    """`both` has each line's text, and its LaTeX. A text takes the first place that it has."""
    first: dict[str, int] = {}
    for text, place in zip(both[0], order, strict=True):
        first[text] = min(place, first.get(text, place))
    entries = {text: _entry(text, latex) for text, latex in zip(*both, strict=True)}
    levels = [Level((first[text], text), entries[text], entries[text]) for text in both[0]]
    return Factor(name, title, levels)
