"""Densities and suites by name, from the YAML files in densities/."""

import copy
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from hbsim.choices import MAX_DIMENSION
from hbsim.densities import kinds
from hbsim.densities.base import Density, check_keys
from hbsim.densities.checks import check_density
from hbsim.densities.custom import as_density
from hbsim.errors import InputError, check_choice, check_integer
from hbsim.project import definition_files, read_yaml
from hbsim.user_code.fingerprints import describe, digest, named_files
from hbsim.user_code.loading import load_target

SAMPLER_VERSION = 1
"""Raise it when a change to a kind alters its samples or its values: stored rows then go stale."""
_DEEPEST = 20


def get_density(name: str, project: str | PathLike[str] = ".", **settings: Any) -> Density:
    """A true density by name.

    Parameters
    ----------
    name : str
        One that ships with hbsim, or the name of a file in `project`/densities/.
    project : path
    **settings
        Keys of the file to set otherwise.

    Returns
    -------
    density
        It has `dim`, `pdf(X)` and `sample(n, rng)`.

    Examples
    --------
    >>> import hbsim
    >>> hbsim.get_density("claw").sample(100, 0).shape
    (100, 2)
    """
    folder = Path(project).resolve()
    files = definition_files("densities", folder)
    path = files[check_choice("density", name, files, "a name from `hbsim list`")]
    definition = read_yaml(path)
    try:
        if "suite" in definition:
            raise InputError("it is a suite. Name one of its members.")
        label, sources = str(definition.pop("label", name)), list[str]()
        density = _build(_with_settings(definition, settings), folder, sources, 0)
        check_integer("its dimension", density.dim, 1, MAX_DIMENSION)
    except InputError as error:
        raise InputError(f"density {name} ({path}): {error}") from None
    source = " ".join(sources) or str(SAMPLER_VERSION)
    density.name, density.label = name, label
    density.fingerprint = digest(repr(_sorted(_with_settings(definition, settings))), source)
    density.family = digest(repr(_sorted(definition)))
    return density


def given_density(name: str, given: Any) -> Density:
    """A Python object as a checked density."""
    key = describe(given)
    try:
        density = copy.copy(given) if isinstance(given, Density) else _checked(lambda: given)
    except InputError as error:
        raise InputError(f"density {name}: {error}") from None
    density.name, density.label, density.fingerprint, density.family = name, name, key, key
    return density


def _with_settings(definition: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A key with dots, such as components.0.sd, reaches inside."""
    changed = copy.deepcopy(definition)
    for key, value in settings.items():
        *path, last = key.split(".")
        try:
            inner: Any = changed
            for step in path:
                inner = inner[int(step) if isinstance(inner, list) else step]
            inner[int(last) if isinstance(inner, list) else last] = value
        except (LookupError, ValueError, TypeError):
            raise InputError(f"it has no setting {key}.") from None
    return changed


def _checked(make: Callable[[], Any]) -> Density:
    """Any error in a user's code is put as bad input."""
    try:
        check_density(density := as_density(make()))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"its code raised {type(error).__name__}: {error}") from error
    return density


def _build(definition: Any, project: Path, sources: list[str], depth: int) -> Density:
    """The hashes of the code and of the other files behind it are added to `sources`."""
    if depth > _DEEPEST:
        raise InputError("it is defined through itself.")
    if isinstance(definition, str):
        files = definition_files("densities", project)
        definition = read_yaml(files[check_choice("of", definition, files, "a density's name")])
        definition.pop("label", None)
        sources.append(digest(repr(_sorted(definition)), SAMPLER_VERSION))
    if not isinstance(definition, dict) or not {"kind", "_target_"} & set(definition):
        raise InputError(f"a density needs a 'kind' or a '_target_', and got {definition!r}.")
    parameters = dict(definition)
    if "_target_" in parameters:
        make, source = load_target(str(parameters.pop("_target_")), project)
        sources += [source, *named_files(parameters, project).values()]
        return _checked(lambda: make(**parameters))

    names = [module.name for module in pkgutil.iter_modules(kinds.__path__)]
    module = import_module(
        f"{kinds.__name__}.{check_choice('kind', parameters.pop('kind'), names)}"
    )
    taken = inspect.signature(module.KIND).parameters.values()
    required = [p.name for p in taken if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    is_open = any(p.kind is p.VAR_KEYWORD for p in taken)
    optional = [*parameters] if is_open else [p.name for p in taken if p.name not in required]
    check_keys(parameters, required, optional)
    for key, form in getattr(module, "NESTED", {}).items():
        if (form is list) != isinstance(parameters[key], list) or not parameters[key]:
            raise InputError(
                f"{key}: it accepts {'a list of densities' if form is list else 'one density'}."
            )
        inner = parameters[key] if form is list else [parameters[key]]
        built = [_build(part, project, sources, depth + 1) for part in inner]
        parameters[key] = built if form is list else built[0]
    density: Density = module.KIND(**parameters)
    return density


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted((str(key), _sorted(item)) for key, item in value.items())
    return [_sorted(item) for item in value] if isinstance(value, list) else value
