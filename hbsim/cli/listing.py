"""`hbsim list`."""

import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from hbsim.base.errors import InputError, check_choice
from hbsim.estimators.names import CRITERIA, RULES
from hbsim.metrics.names import METRIC_NAMES
from hbsim.text.ordering import natural_order
from hbsim.text.yaml_files import read_yaml
from hbsim.user_code.project import dataset_files, definition_files, files_in, shipped_root, suites


def show(options: Namespace) -> None:
    project = options.project
    if not project.is_dir():
        raise InputError(f"--project: {project} is not a folder.")
    grouped = suites(project)
    if options.suite or options.plot:
        name = check_choice("--suite", options.suite, grouped)
        _show_suite(grouped[name], project, options.plot)
        return
    built_in = read_yaml(shipped_root() / "conf" / "config.yaml")["methods"]
    scripts = [path.stem for path in files_in(project / "methods", "*.R")]
    alone = {*definition_files("densities", project)} - {*grouped}.union(*grouped.values())
    groups: dict[str, Iterable[str]] = {
        "densities": sorted(alone, key=natural_order),
        **{f"densities of the suite {name}": members for name, members in grouped.items()},
        "data sets": dataset_files(project),
        "methods": dict.fromkeys([*built_in, *definition_files("methods", project), *scripts]),
        "metrics": dict.fromkeys([*METRIC_NAMES, *definition_files("metrics", project)]),
        "rules": RULES,
        "criteria": CRITERIA,
        "experiments": definition_files("experiments", project),
    }
    # One name a line suits grep, and wrapped lines suit a screen.
    width = shutil.get_terminal_size().columns - 2 if sys.stdout.isatty() else 1
    for title, names in groups.items():
        lines = textwrap.wrap(
            "  ".join(names), width, break_long_words=False, break_on_hyphens=False
        )
        print(f"{title}:", *(f"  {line}" for line in lines), sep="\n")


def _show_suite(members: list[str], project: Path, plot: Path | None) -> None:
    from hbsim.densities.registry import get_density
    from hbsim.report.figures.fits import suite_figure
    from hbsim.report.figures.style import Picture, house_style
    from hbsim.study.execution.plot_values import view_of

    if plot is not None:
        check_choice("--plot", plot.suffix, (".png", ".pdf"))
    truths = [get_density(name, project) for name in members]
    for truth in truths:
        print(f"{truth.name}: {truth.label} ({truth.dim}-D)")
    if plot is not None:
        with house_style():
            picture = Picture(
                "", "", suite_figure([view_of(t) | {"label": t.label} for t in truths])
            )
            plot.write_bytes(picture.as_png() if plot.suffix == ".png" else picture.as_pdf())
