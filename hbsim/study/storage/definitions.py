"""What a run records of each of its parts, so that it can be described, merged and archived."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from hbsim.estimators.names import ABOUT, DEPARTURES
from hbsim.study.design.plan import Design
from hbsim.study.design.users_files import hashes_of, place_of, places_of
from hbsim.study.references import citations_for
from hbsim.study.storage.records import Definition, part_name
from hbsim.text.escaping import markdown
from hbsim.user_code.noting import Noted
from hbsim.user_code.packages import versions_of
from hbsim.user_code.project import is_shipped


def definitions_in(design: Design, earlier: dict[str, Definition]) -> dict[str, Definition]:
    """By `part_name`. A part keeps the files that its fits were seen to open in `earlier` runs."""
    origins = {part: _origin(noted, design) for part, noted in design.bundle.noted.parts.items()}
    shipped = design.shipped_methods
    found = {}

    def add(kind: str, name: str, key: str, **told: object) -> None:
        part = part_name(kind, name, key)
        if part not in found:
            origin = origins.get((kind, name), Definition())
            found[part] = replace(origin, is_object=name in design.given.names, **told)  # type: ignore[arg-type]
            opened = earlier[part].code_and_data.keys() if part in earlier else ()
            found[part] = with_files(found[part], opened, design.bundle.project)

    for group in design.groups:
        add("density", group.source.name, group.source.key, text=group.source.in_words)
        for cell, method in group.methods.items():
            told: dict[str, object] = {"text": method.in_words, "defaults": method.defaults}
            if method.name in shipped:
                sentences = [ABOUT[method.name], DEPARTURES.get(method.name)]
                told["text"] = markdown(". ".join(filter(None, sentences)))
                told["citations"] = citations_for("methods", [method.name])
            add("method", method.name, design.cells[cell]["method_key"], **told)
    for name, metric in design.metrics.items():
        add("metric", name, metric.column, text=metric.in_words)
    return found


def own_files(design: Design) -> dict[str, str]:
    """The hashes of those that belong to no single part."""
    noted = design.bundle.noted
    of_parts = {path for part in noted.parts.values() for path in part.definitions}
    own = Noted(definitions=noted.definitions - of_parts)
    return hashes_of(places_of(own, design.bundle.project))


def with_files(definition: Definition, files: Iterable[str], project: Path) -> Definition:
    """With these too. It is the same object if it has them all."""
    places = {place_of(project / file, project) for file in files} - definition.files.keys()
    if not (added := hashes_of({place: project / place for place in sorted(places)})):
        return definition
    return replace(definition, files=definition.files | added)


def _origin(noted: Noted, design: Design) -> Definition:
    shipped = [path for path in noted.definitions if is_shipped(path)]
    return Definition(
        citations=[
            key
            for group in ("densities", "datasets")
            for key in citations_for(group, [p.stem for p in shipped if p.parent.name == group])
        ],
        packages=versions_of(noted.packages),
        in_r=[line for line, is_used in noted.in_r.items() if is_used],
        files=hashes_of(places_of(noted, design.bundle.project)),
    )
