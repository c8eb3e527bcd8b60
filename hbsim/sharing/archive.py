"""One zip with all of one study, and nothing else of its project or of its author's machine."""

import io
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from hbsim.base.errors import InputError
from hbsim.report.description.ademp import described
from hbsim.report.studies import Study
from hbsim.report.views import views_of
from hbsim.sharing import rehearsal
from hbsim.sharing.excerpt import write_excerpt
from hbsim.sharing.installation import requirements, wheel
from hbsim.sharing.privacy import check_for_paths
from hbsim.sharing.readme import readme
from hbsim.sharing.recipes import recipes_of
from hbsim.sharing.sources import sources_of
from hbsim.study.presentation import projects_of
from hbsim.study.progress import say
from hbsim.study.storage.files import write_atomically

_COMMENT = b"An archive of one study, by hbsim."
_DESCRIPTIONS = {
    "description.md": "markdown",
    "description.tex": "latex",
    "references.bib": "bibtex",
}


def write_archive(
    study: Study, path: Path, project: Path | None, include: Sequence[str], keep_paths: bool
) -> list[str]:
    """It returns the names of the files that were packed."""
    _check_destination(path)
    try:
        files = _contents(study, _project_of(study, project), include, keep_paths)
    except InputError as error:
        raise InputError(f"{error} No archive was written.") from None
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = _COMMENT
        for name, text in files.items():
            archive.writestr(name, text)
            archive.getinfo(name).external_attr = 0o100644 << 16  # A plain file that all may read.
    write_atomically(path, content.getvalue())
    return list(files)


def _contents(
    study: Study, project: Path, include: Sequence[str], keep_paths: bool
) -> dict[str, bytes]:
    if study.shortfall:
        raise InputError(study.shortfall)

    # 1. The user's files, which must be those that made the rows.
    recipes = recipes_of(study, project)
    sources = sources_of(study, recipes, project, include)
    files = {place: path.read_bytes() for place, path in sorted(sources.files.items())}
    own = {name: text.encode() for recipe in recipes for name, text in recipe.files.items()}
    views = {study: views_of(study)}
    own |= {name: described(views, form).encode() for name, form in _DESCRIPTIONS.items()}

    # 2. A copy of the project with only those, and only the study's rows, must do all it promises.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder).resolve()
        write_excerpt(study, copy / "results")
        own |= _read(copy, "results/store/*/*") | _read(copy, "results/store/format.json")
        if not keep_paths:
            check_for_paths(files | own, study, project)
        for name, content in (files | own).items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(content)
        say("Trying the archive in a folder of its own.")
        times = rehearsal.rehearse(copy, [recipe.overrides for recipe in recipes])
        own |= _read(copy, "results/tables/*") | _read(copy, "results/figures/*")

    # 3. What a referee needs to run it.
    name, content = wheel()
    own |= {name: content, "requirements.txt": requirements(sources.packages, name).encode()}
    own = {"README.md": readme(study, recipes, list(files), times, name).encode()} | own
    if taken := files.keys() & own.keys():
        raise InputError(f"the archive has a {min(taken)} of its own, so rename the project's.")
    return dict(sorted((files | own).items(), key=lambda item: (item[0].count("/"), item[0])))


def _read(folder: Path, pattern: str) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob(pattern)}


def _check_destination(path: Path) -> None:
    if path.suffix.lower() != ".zip" or not path.absolute().parent.is_dir() or path.is_dir():
        raise InputError(f"{path} must be a file that ends in .zip, in a folder that exists.")
    if path.exists() and not _is_an_archive(path):
        raise InputError(f"{path} exists, and is no archive of hbsim's, so it is left as it is.")


def _is_an_archive(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return archive.comment == _COMMENT


def _project_of(study: Study, named: Path | None) -> Path:
    """After a merge, some runs were made in a co-author's copy of it."""
    found = (
        folder for run in reversed(study.index.runs) for folder in projects_of(run, study.folder)
    )
    candidates = [named] if named else [*found]
    here = [
        folder for folder in candidates if study.folder.resolve().is_relative_to(folder.resolve())
    ]
    if not candidates or not (project := (here or candidates)[0]).is_dir():
        raise InputError("the study's project is not found. Name its folder with --project.")
    return project.resolve()
