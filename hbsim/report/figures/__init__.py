"""The figures that any study gets."""

from dataclasses import replace

from hbsim.base.plugins import hooks
from hbsim.report.figures import curves, explanations, fits, heat_maps, rankings, spreads
from hbsim.report.figures.style import Picture
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.text.escaping import file_name

_GENERAL = (
    rankings.against_best_rival,
    rankings.overview,
    rankings.cells_against_best_rival,
    heat_maps.heat_maps,
    rankings.mean_ranks,
    rankings.performance_profile,
    spreads.box_plots,
    curves.against_n,
    curves.against_settings,
    spreads.against_time,
    fits.typical_fits,
)


def pictures_of(study: Study, views: list[View]) -> list[Picture]:
    """With their names and captions. None is drawn yet."""
    kinds = [make(view) for view in views for make in _GENERAL]
    kinds += [explanations.against_published(study), explanations.bias_and_variance(study)]
    kinds += [make(study, views) for make in hooks("figures")]
    return [replace(each, name=file_name(each.name)) for pictures in kinds for each in pictures]
