"""The figures that any study gets."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from hbsim.plugins import hooks
from hbsim.report.figures import curves, fits, spreads, standings
from hbsim.report.figures.style import Picture, house_style
from hbsim.report.studies import Study
from hbsim.report.views import View

_GENERAL = (
    standings.overview,
    standings.heat_maps,
    standings.mean_ranks,
    standings.performance_profile,
    spreads.box_plots,
    curves.against_n,
    curves.against_settings,
    spreads.against_time,
    fits.typical_fits,
)


def pictures_of(study: Study, views: list[View], most: int = 0) -> Iterator[Picture]:
    """All, or the `most` first of each kind. Each is to be saved before the next is asked for."""
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied")
        for view in views:
            for make in _GENERAL:
                yield from _first(make(view), most) if most else make(view)
        for make in hooks("figures"):
            yield from make(study, views)


def _first(pictures: Iterator[Picture], count: int) -> Iterator[Picture]:
    kept = list(islice(pictures, count + 1))
    if len(kept) > count:
        more = f"{kept[count - 1].caption} `hbsim figures` writes the further pages of this kind."
        kept[count - 1 :] = [replace(kept[count - 1], caption=more)]
    yield from kept
