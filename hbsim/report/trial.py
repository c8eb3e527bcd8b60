"""The one figure of a first comparison."""

from pathlib import Path

from hbsim.report import manifests
from hbsim.report.figures import pictures_of
from hbsim.report.figures.saving import saved
from hbsim.report.selection import chosen
from hbsim.report.studies import Study
from hbsim.report.views import views_of

_FIGURES = ("cells_of", "best_rival", "boxes")
"""The first of these that the study has."""


def write_figure(study: Study) -> Path | None:
    views = views_of(study)[:1]
    pictures, _ = chosen("figures", _FIGURES, pictures_of(study, views), study, views)
    if not pictures:
        return None
    (forms,) = saved(study, views, pictures[:1], ["png"])
    name = manifests.names_left_for(study.folder, "figures", study.name).claim(
        pictures[0].name, ".png"
    )
    files = {f"{name}.png": forms["png"]}
    return manifests.write_files(study.folder, "figures", study.name, files, is_usual=False)[0]
