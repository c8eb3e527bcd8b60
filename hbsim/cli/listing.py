"""`hbsim list`."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from hbsim.base.errors import InputError, check_choice, printable
from hbsim.estimators.names import ABOUT, CRITERIA, RULES
from hbsim.metrics.names import METRIC_NAMES
from hbsim.text.ordering import natural_order
from hbsim.text.yaml_files import is_yaml, read_yaml
from hbsim.user_code.project import (
    dataset_files,
    definition_files,
    files_in,
    shipped_root,
    suites,
    users_definitions,
)


def show(options: Namespace) -> None:
    project = options.project
    if not project.is_dir():
        raise InputError(f"--project: {project} is not a folder.")
    grouped = suites(project)
    if options.suite or options.plot:
        name = check_choice("--suite", options.suite, grouped)
        _show_suite(grouped[name], project, options.plot)
        return
    files = definition_files("densities", project)
    alone = sorted({*files} - {*grouped}.union(*grouped.values()), key=natural_order)
    scripts = [path.stem for path in files_in(project / "methods", "*.R")]
    methods = ABOUT | dict.fromkeys([*users_definitions("methods", project), *scripts], "your own")
    truths = partial(_truths, files=files, project=project)
    groups: dict[str, Mapping[str, str]] = {
        "densities": truths(alone),
        **{f"densities of the suite {name}": truths(members) for name, members in grouped.items()},
        "data sets": _described(dataset_files(project), "label"),
        "methods": methods,
        "metrics": dict.fromkeys(METRIC_NAMES, "")
        | _described(definition_files("metrics", project), "label"),
        "rules": dict.fromkeys(RULES, ""),
        "criteria": dict.fromkeys(CRITERIA, ""),
        "experiments": _described(definition_files("experiments", project), "title"),
    }
    for title, about in groups.items():
        print(f"{title}:")
        width = max(map(len, about), default=0)
        for name, text in about.items():
            print(printable(f"  {name:{width}}  {text}".replace("\n", " ").rstrip()))


def _truths(names: Iterable[str], files: Mapping[str, Path], project: Path) -> dict[str, str]:
    """None is loaded, which takes seconds and runs users' code. So theirs have no dimension."""
    found = dict.fromkeys(names, "")
    own_files = {name: files[name] for name in found if name in files}
    found |= _described(own_files, "label", "law", "kind", "_target_")
    users = users_definitions("densities", project)
    for name, dimension in shipped_dimensions().items():
        if name in found and name not in users:
            found[name] = f"{dimension}-D  {found[name]}"
    return found


@cache
def shipped_dimensions() -> dict[str, int]:
    members = suites(shipped_root())
    written = read_yaml(shipped_root() / "conf" / "dimensions.yaml")
    return {
        member: int(dimension)
        for dimension, names in written.items()
        for name in names
        for member in members.get(name, [name])
    }


def _described(files: Mapping[str, Path], *keys: str) -> dict[str, str]:
    """By the first of these keys that each YAML file has."""
    found = dict.fromkeys(files, "")
    for name, path in files.items():
        with suppress(InputError):  # Whatever is wrong with a file is said when it is used.
            written = read_yaml(path) if is_yaml(path) else {}
            found[name] = next((str(written[key]) for key in keys if key in written), "")
    return found


def _show_suite(members: list[str], project: Path, plot: Path | None) -> None:
    from hbsim.densities.registry import get_density
    from hbsim.report.figures.fits import suite_figure
    from hbsim.report.figures.saving import as_files
    from hbsim.report.figures.style import Picture
    from hbsim.study.problems import Simulation

    if plot is not None:
        check_choice("--plot", plot.suffix, (".png", ".pdf"))
    truths = [get_density(name, project) for name in members]
    for truth in truths:
        print(f"{truth.name}: {truth.label} ({truth.dim}-D)")
    if plot is not None:
        sources = [Simulation(truth).view() | {"label": truth.label} for truth in truths]
        if not (sources := [source for source in sources if "picture" in source]):
            raise InputError("--plot: these truths have too many dimensions to be drawn.")
        (content,) = as_files(
            Picture("", "", partial(suite_figure, sources)), [plot.suffix[1:]]
        ).values()
        plot.write_bytes(content)
