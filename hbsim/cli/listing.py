"""`hbsim list`."""

import shutil
import sys
import textwrap
from argparse import Namespace

from hbsim.choices import CRITERIA, DATASETS, RULES, natural_order
from hbsim.errors import InputError
from hbsim.project import definition_files, read_yaml, shipped_root


def show(options: Namespace) -> None:
    project = options.project
    if not project.is_dir():
        raise InputError(f"--project: {project} is not a folder.")
    built_in = read_yaml(shipped_root() / "conf" / "config.yaml")["methods"]
    groups = {
        "densities": sorted(definition_files("densities", project), key=natural_order),
        "data sets (given as density=)": DATASETS,
        "methods": [*built_in, *definition_files("methods", project)],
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
