"""Densities by name, from the YAML files in densities/."""

from os import PathLike
from pathlib import Path
from typing import Any

from hbsim.densities.base import Density, check_keys
from hbsim.densities.custom import CustomDensity
from hbsim.densities.gaussian_mixture import GaussianMixture
from hbsim.densities.pyramids import PyramidMixture
from hbsim.errors import InputError, check_choice
from hbsim.project import definition_files, read_yaml
from hbsim.user_code.fingerprints import digest
from hbsim.user_code.loading import load_target

KINDS = {"gaussian_mixture": GaussianMixture, "pyramids": PyramidMixture}
SAMPLER_VERSION = 1
"""Raise it when a change to a kind alters its samples or its values: stored rows then go stale."""


def get_density(name: str, project: str | PathLike[str] = ".") -> Density:
    """The density of this name: one that ships with hbsim, or `project`/densities/NAME.yaml."""
    folder = Path(project).resolve()
    files = definition_files("densities", folder)
    path = files[check_choice("density", name, files)]
    definition = read_yaml(path)
    try:
        return _build(name, definition, folder)
    except InputError as error:
        raise InputError(f"density {name} ({path}): {error}") from None


def checked_custom(make: Any, **parameters: Any) -> CustomDensity:
    """Build and check a user's density, with any error in their code put as bad input."""
    try:
        density = CustomDensity(make(**parameters))
        density.check()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"its code raised {type(error).__name__}: {error}") from error
    return density


def _build(name: str, definition: dict[str, Any], project: Path) -> Density:
    label = str(definition.pop("label", name))
    density: Density
    if "_target_" in definition:
        parameters = dict(definition)
        make, source = load_target(str(parameters.pop("_target_")), project)
        density = checked_custom(make, **parameters)
    else:
        check_keys(definition, ["kind", "components"], ["support", "label"])
        kind = KINDS[check_choice("kind", definition["kind"], KINDS)]
        density = kind(definition["components"], definition.get("support"))
        source = str(SAMPLER_VERSION)
    density.name, density.label = name, label
    density.fingerprint = digest(repr(_sorted(definition)), source)
    return density


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted((str(key), _sorted(item)) for key, item in value.items())
    return [_sorted(item) for item in value] if isinstance(value, list) else value
