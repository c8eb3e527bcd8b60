"""The user's files and the packages that a study needs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hbsim.base.errors import InputError, some_of
from hbsim.metrics.derived import steps_to
from hbsim.report.published import file_of
from hbsim.report.studies import Study
from hbsim.sharing.recipes import RUN_AGAIN, Recipe, named_methods
from hbsim.study.design.users_files import content_hash, place_of, places_of
from hbsim.user_code.imports import packages_imported_by
from hbsim.user_code.noting import Noted
from hbsim.user_code.project import files_in, users_definitions


class Sources(NamedTuple):
    files: dict[str, Path]
    """By their place in the archive."""
    packages: set[str]
    """By the name that is imported."""


def sources_of(
    study: Study, recipes: list[Recipe], project: Path, include: Sequence[str]
) -> Sources:
    """It refuses files that have changed since the study last ran, or that lie elsewhere."""
    noted = Noted(definitions={*_of_outputs(study, project), *_included(include, project)})
    for recipe in recipes:
        noted.take_in(recipe.design.bundle.noted)
        # A method that serves no cell must still be known.
        methods = users_definitions("methods", project)
        noted.definitions |= {
            methods[m] for m in named_methods(recipe.design.config) if m in methods
        }
    recorded = {place: content for run in study.index.runs for place, content in run.files.items()}
    for definition in filter(None, study.definitions.values()):
        recorded |= definition.files
    files = {place: project / place for place in recorded} | places_of(noted, project)

    changed = [
        place
        for place, content in recorded.items()
        if not files[place].is_file() or content_hash(place, files[place]) != content
    ]
    if changed:
        raise InputError(
            f"these files have changed since the rows were made: {some_of(changed, 6)}. {RUN_AGAIN}"
        )
    if outside := [place for place in files if Path(place).is_absolute()]:
        raise InputError(
            f"these files lie outside the project {project}: {some_of(outside, 6)}. Move them into "
            "it, name them by relative paths, and run the study again."
        )
    return Sources(files, noted.packages | packages_imported_by(noted.modules))


def _of_outputs(study: Study, project: Path) -> Iterator[Path]:
    """The files of its derived metrics, and of the published numbers that it is set beside."""
    layouts = filter(None, (study.presentation.tables or {}).values())
    files = users_definitions("metrics", project)
    for name in (*study.results.asked, *(name for layout in layouts for name in layout.metric)):
        _, steps = steps_to(name, study.presentation.derived)
        yield from (files[step] for step in steps if step in files)
    yield from filter(None, [file_of(study)])


def _included(names: Sequence[str], project: Path) -> Iterator[Path]:
    for name in names:
        path = next((p for p in (Path(name).absolute(), project / name) if p.exists()), None)
        if path is None or Path(place_of(path, project)).is_absolute():
            raise InputError(f"--include: there is no file or folder {name} in {project}.")
        found = files_in(path, "**/*") if path.is_dir() else [path]
        yield from (file for file in found if "__pycache__" not in file.parts)
