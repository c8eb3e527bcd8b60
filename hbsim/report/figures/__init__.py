"""The figures that any study gets."""

import re
import warnings
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import groupby, islice

from hbsim.base.plugins import hooks
from hbsim.report.figures import curves, explanations, fits, rankings, spreads
from hbsim.report.figures.style import Picture, house_style
from hbsim.report.file_names import FileNames
from hbsim.report.studies import Study
from hbsim.report.views import View

_GENERAL = (
    rankings.against_best_rival,
    rankings.overview,
    rankings.heat_maps,
    rankings.mean_ranks,
    rankings.performance_profile,
    spreads.box_plots,
    curves.against_n,
    curves.against_settings,
    spreads.against_time,
    fits.typical_fits,
)


def pictures_of(
    study: Study, views: list[View], most: int = 0, names: FileNames | None = None
) -> Generator[Picture, None, None]:
    """All, or the `most` first of each kind. Each is to be saved before the next is asked for."""
    names = names or FileNames()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied")
        kinds = [make(view) for view in views for make in _GENERAL]
        kinds += [explanations.against_published(study), explanations.bias_and_variance(study)]
        kinds += [make(study, views) for make in hooks("figures")]
        for pictures in kinds:
            for picture in _first(pictures, most) if most else pictures:
                yield replace(picture, name=names.claim(picture.name, ".png", ".pdf"))


def _first(pictures: Iterator[Picture], most: int) -> Iterator[Picture]:
    """Pages of one kind have the same name, but for a number or a dimension at its end."""
    for _, pages in groupby(
        pictures, lambda picture: re.sub(r"(_\d+d?)+$|(?<=heat_map)_to_.*", "", picture.name)
    ):
        kept = list(islice(pages, most + 1))
        if len(kept) > most:
            more = f"{kept[most - 1].caption} `hbsim figures` writes more of this kind."
            kept[most - 1 :] = [replace(kept[most - 1], caption=more)]
        yield from kept
