"""The design of a first comparison: truths in the dimensions that a method serves, and rivals."""

import ast
import copy
import io
import math
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

from hbsim.base.errors import FOR_THE_LINE, InputError, listed
from hbsim.base.protocol import EVENT
from hbsim.domains.conditional import CONDITIONAL
from hbsim.estimators.adapters.forms import is_about_shapes
from hbsim.study.design.config import Config
from hbsim.study.design.methods import MethodFamily
from hbsim.study.design.plan import Design, Given, build_design
from hbsim.study.design.spelling import entry_for, respell
from hbsim.study.design.tasks import Task
from hbsim.study.progress import say
from hbsim.study.suggestions import command
from hbsim.study.trials import run_trials, trial_job
from hbsim.text.numbers import counted, in_words
from hbsim.user_code.project import defaults

_TRUTHS = {
    # Normal, bimodal, spiky, and with an edge.
    1: ["marron_wand_1", "marron_wand_6", "marron_wand_10", "berlinet_devroye_2"],
    # Skewed, and a ring.
    2: ["wand_jones_3", "irregular_9"],
    3: ["multivariate_1"],
}
_CONDITIONAL_TRUTHS = {2: ["rothfuss_1", "rothfuss_2", "rothfuss_3"], 6: ["sparse_1"]}
"""By the count of their columns, of which the last is the response."""
_CONDITIONAL_RIVALS = ["linear_normal", "conditional_kde", "gaussian_mixture"]
_RIVALS = [["scipy_kde"], ["isj", "r_density"], ["gaussian_mixture"], ["r_logspline", "histogram"]]
"""Of each list, the first that is installed. None takes more than a moment on so small a sample."""
_SPECIALISTS = {
    "circle": "directional_kde",
    "sphere": "directional_kde",
    "copula": "probit_kde",
    "conditional": "conditional_kde",
    EVENT: "kaplan_meier_kde",
}
_SIZE = 200
_REPLICATES = 10
_MOST_PROBED = 4
_PROBES = 2
"""Truths in each dimension, and samples of each. A method serves it if it can fit one."""
_PATIENCE = 60.0
"""Seconds for such a fit. One that is slower, or crashes, is left for the study to judge."""
_FOLDERS_OF_A_PROJECT = ("densities", "datasets", "experiments", "methods", "metrics")


def located(target: str, project: str | None) -> tuple[str, str | None]:
    """A method's name in a study, and the project folder in which that name finds its code."""
    found = re.fullmatch(r"(.+\.py)(?::+([\w.]+))?|(.+\.[rR])", target)
    if script := re.fullmatch(r"(.+\.[rR]):+[\w.]+", target):
        raise InputError(f"an R script's function must be called estimate. Then try {script[1]}.")
    if not found:
        return target, project
    path = Path(found[1] or found[3]).expanduser()
    if not path.is_file() and project is not None:
        path = Path(project).expanduser() / path
    if not path.is_file():
        raise InputError(f"there is no file {found[1] or found[3]}.")
    folder = Path(project or ".").expanduser().resolve()
    inside = path.resolve().relative_to(folder) if path.resolve().is_relative_to(folder) else None
    if found[3]:
        return (inside or path.resolve()).as_posix(), project

    function = found[2] or _only_function(path)
    has_parts = project is not None or any(Path(each).is_dir() for each in _FOLDERS_OF_A_PROJECT)
    if inside is not None and (has_parts or len(inside.parts) == 1):
        name = ".".join([*inside.with_suffix("").parts, function])
    elif project is None:
        name = f"{path.stem}.{function}"
        project = str(path.parent)
    else:
        raise InputError(f"{path} must lie in the project folder, {project}.")
    if entry_for(name) != {"_target_": name} or "." in path.stem:
        raise InputError(f"Python cannot import {path}. Give it a name of letters, digits and _.")
    return name, project


def _only_function(path: Path) -> str:
    try:
        body = ast.parse(path.read_bytes()).body
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} cannot be read as Python: {error}.") from None
    defined = [each.name for each in body if isinstance(each, ast.FunctionDef | ast.ClassDef)]
    names = [name for name in defined if not name.startswith("_")]
    if len(names) != 1:
        choices = " or ".join(f"{path}:{name}" for name in names or ["NAME"])
        raise InputError(f"say which function of {path} to try, as in {choices}.")
    return names[0]


def keys_of_trial(method: str, config: Config, typed: Collection[str], given: Given) -> Config:
    """The keys that make a config a first comparison. Those that the user has set stay so."""
    own = {*typed} | {key for key, value in defaults().items() if config[key] != value}
    stem = Path(method).stem if method.endswith((".R", ".r")) else method.rpartition(".")[2]
    chosen: Config = {"name": "try_" + re.sub(r"\W+", "_", stem)}
    chosen |= {"n": _SIZE} if config["density"] else {}
    chosen |= {"proposed": method, "replicates": _REPLICATES}
    keys = {key: value for key, value in chosen.items() if key not in own}
    if own & {"density", "dataset"}:
        design = _design_of(method, config | keys, given)
        _dimensions_of(method, design)
    else:
        truths = _CONDITIONAL_TRUTHS if _needs_a_response(method, config, given) else _TRUTHS
        probing = {"density": [names[0] for names in truths.values()], "n": _SIZE}
        design = _design_of(method, config | keys | probing, given)
        keys["density"] = [name for dim in _dimensions_of(method, design) for name in truths[dim]]
    rivals = listed("method", config["method"])
    if "method" not in own and all(group.problem.is_conditional for group in design.groups):
        rivals = _CONDITIONAL_RIVALS
    elif "method" not in own:
        rivals = [*_specialists_for(design), *_installed_rivals(config)]
    return keys | {"method": list(dict.fromkeys(filter(None, [method, *rivals])))}


def larger(config: Config) -> Config:
    """The keys that make a first comparison larger, and keep all its fits."""
    sizes = listed("n", config["n"]) if config["density"] and config["n"] else []
    keys: Config = {"n": [*sizes, 4 * max(sizes)]} if len(sizes) == 1 else {}
    return keys | {"replicates": max(50, 2 * (config["replicates"] or 0))}


def _design_of(method: str, config: Config, given: Given) -> Design:
    alone: Config = {"method": method, "metric": None, "proposed": None, "baseline": None}
    config = copy.deepcopy(config | alone | {"curves": False, "at": [], "exclude": []})
    respell(config, Path(str(config["project"])).expanduser(), given.names)
    with redirect_stderr(io.StringIO()):  # The study itself says all that is to be said.
        return build_design(config, given)


def _needs_a_response(method: str, config: Config, given: Given) -> bool:
    both = {"density": [_TRUTHS[1][0], _CONDITIONAL_TRUTHS[2][0]], "n": _SIZE}
    methods = (
        m for g in _design_of(method, config | both, given).groups for m in g.methods.values()
    )
    return any(each.domains == (CONDITIONAL.name,) for each in methods)


def _specialists_for(design: Design) -> list[str]:
    """The rivals for its domains, and for censored samples."""
    sources = [group.source for group in design.groups]
    traits = {name for each in sources for name in (each.problem.domain.name, *each.extras)}
    return [name for trait, name in _SPECIALISTS.items() if trait in traits]


def _dimensions_of(method: str, design: Design) -> list[int]:
    """Those of a design's in which it works, by fits in workers that are not stored."""
    by_dimension: dict[int, dict[str, int]] = defaultdict(dict)
    for number, group in enumerate(design.groups):
        by_dimension[group.source.dim].setdefault(group.source.key, number)
    tasks = [
        Task(number, replicate, {cell: design.columns(design.groups[number])})
        for of_truths in by_dimension.values()
        for number in list(of_truths.values())[:_MOST_PROBED]
        for cell in design.groups[number].methods
        for replicate in range(_PROBES)
    ]
    job = trial_job(design, design.options.timeout or _PATIENCE, repeats=False)
    served = set()
    errors = {}
    for task, row in zip(tasks, run_trials(job, tasks, design), strict=True):
        dimension = design.groups[task.group].source.dim
        if "error" in row and "given_up" not in row:
            errors[dimension] = row["error"].removeprefix("InputError: ").rstrip(".") + "."
        elif math.isfinite(row.get("h2", 0.0)):
            served.add(dimension)
        else:
            errors[dimension] = "its mass is infinite."
    if not served:
        raise InputError(_why_it_fails(method, errors, design))
    say(f"{method} works {_where(sorted(served), design)}.")
    for dimension in sorted(errors.keys() - served)[:1]:
        say(
            f"It fails {_where([dimension], design)}: {errors[dimension].replace(FOR_THE_LINE, '')}"
        )
    return sorted(served)


def _where(dimensions: list[int], design: Design) -> str:
    if all(group.problem.is_conditional for group in design.groups):
        return f"with {in_words([counted(dim - 1, 'covariate') for dim in dimensions])}"
    return f"in {in_words([f'{dim}-D' for dim in dimensions])}"


def _why_it_fails(method: str, errors: dict[int, str], design: Design) -> str:
    """`errors` has one for each dimension that was tried."""
    lowest, *others = sorted(errors)
    sentences = [f"{method} fails {_where([lowest], design)}: {errors[lowest]}"]
    is_joint = not design.groups[0].problem.is_conditional
    if (
        lowest > 1
        and is_joint
        and is_about_shapes(errors[lowest])
        and FOR_THE_LINE not in errors[lowest]
    ):
        sentences.append(FOR_THE_LINE)
    if others and errors[others[0]] != errors[lowest] and FOR_THE_LINE not in errors[others[0]]:
        where = _where(others[:1], design)
        sentences.append(f"{where[0].upper()}{where[1:]}: {errors[others[0]]}")
    entry = design.config["methods"].get(method)
    if not design.given.names and entry is None:  # It has no settings that a command would lack.
        group = next(group for group in design.groups if group.source.dim == lowest)
        key = "dataset" if group.problem.own_metrics else "density"
        words = [f"method={method}", f"{key}={group.source.name}", f"n={group.n}", "replicate=0"]
        words += [f"project={design.config['project']}"] if design.config["project"] != "." else []
        sentences.append(f"`{command('replay', 'results', *words)}` shows where.")
    return " ".join(sentences)


def _installed_rivals(config: Config) -> list[str]:
    return [next(filter(partial(_is_installed, config), names), "") for names in _RIVALS]


def _is_installed(config: Config, method: str) -> bool:
    project = Path(str(config["project"])).expanduser().resolve()
    try:
        family = MethodFamily(method, config["methods"][method], project, config["hellinger"])
        return bool(list(family.variants({}, None)))
    except InputError:
        return False
