"""Outputs by their short names, which lack the study's and the metric's."""

import re
from collections.abc import Sequence
from typing import Protocol, TypeVar

from hbsim.base.errors import suggestion
from hbsim.report.studies import Study
from hbsim.report.views import View

_PAGE = r"(_\d+d?)+"
"""What follows the name of a figure that has several pages, or one for each dimension."""
_NAMED_AFTER_A_METHOD = ("best_rival", "cells_of", "heat_map_to", "ratio_to")


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Output = TypeVar("Output", bound=_Named)


def short_name(name: str, study: Study, views: Sequence[View]) -> str:
    prefix = views[0].name if views and name.startswith(f"{views[0].name}_") else study.name
    return name.removeprefix(f"{prefix}_")


def without_page(name: str) -> str:
    return re.sub(f"{_PAGE}$", "", name)


def is_called(wanted: str, name: str, prefixes: Sequence[str], is_figure: bool) -> bool:
    """A short name stands for that output of every metric, with all its pages."""
    ending = f"({_PAGE})?" if is_figure else ""
    if is_figure and wanted in _NAMED_AFTER_A_METHOD:
        ending = "_.+"
    shorts = {name, *(name.removeprefix(f"{prefix}_") for prefix in prefixes)}
    return any(re.fullmatch(re.escape(wanted) + ending, short) for short in shorts)


def chosen(
    key: str, names: Sequence[str], outputs: Sequence[Output], study: Study, views: Sequence[View]
) -> tuple[list[Output], list[str]]:
    """The "tables" or "figures" of these names, and a sentence on each name that has none."""
    prefixes = [study.name, *(view.name for view in views)]
    known = dict.fromkeys(without_page(short_name(each.name, study, views)) for each in outputs)
    found: dict[str, Output] = {}
    problems = []
    for name in names:
        own = [each for each in outputs if is_called(name, each.name, prefixes, key == "figures")]
        found |= {each.name: each for each in own}
        if not own:
            problems.append(
                f"{key}: {study.name} has none called {name!r}.{suggestion(name, known)} It has "
                f"{', '.join(known) or 'none'}."
            )
    return list(found.values()), problems
