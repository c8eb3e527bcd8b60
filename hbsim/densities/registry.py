"""Densities by name, from the YAML files in densities/."""

import copy
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from hbsim.base.errors import InputError, check_choice, check_integer
from hbsim.base.limits import MAX_DIMENSION
from hbsim.compatibility.keys import domain_additions, law_additions
from hbsim.densities import kinds
from hbsim.densities.base import Density, check_keys, signature_keys
from hbsim.densities.checks import check_density
from hbsim.densities.custom import CustomDensity, as_density
from hbsim.densities.in_r import RDensity
from hbsim.densities.kinds.scipy import ScipyLaw
from hbsim.r.parts import RPart
from hbsim.r.session import RError
from hbsim.user_code.fingerprints import describe, digest, named_files
from hbsim.user_code.loading import load_target
from hbsim.user_code.project import definition_files, read_definition, users_definitions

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
    definition = read_definition(path)
    builder = _Builder(folder)
    try:
        if "suite" in definition:
            raise InputError("it is a suite, which is a list of densities' names. Name a member.")
        label = definition.pop("label", None)
        changed = _with_settings(definition, settings, folder)
        # The tests check the truths that ship.
        is_shipped = not settings and name not in users_definitions("densities", folder)
        density = builder.build(changed) if is_shipped else builder.build_and_check(changed)
    except InputError as error:
        lists = [key for key, value in definition.items() if isinstance(value, list)]
        hint = ""
        if lists and "'list'" in str(error):
            key = f"densities.{name}.{lists[0]}"
            hint = f". A truth's file is not swept: give {key}=[...] in the study."
        raise InputError(f"density {name} ({path}): {error}{hint}") from None
    density.name = density.target.name = name
    density.label = str(label or density.label or name)
    density.has_users_code = builder.has_users_code
    sources = " ".join([*builder.sources, *domain_additions(density.domain.name)])
    density.fingerprint = digest(repr(_sorted(changed)), sources or str(SAMPLER_VERSION))
    density.family = digest(repr(_sorted(definition)))
    return density


def given_density(name: str, given: Any) -> Density:
    """A Python object as a checked density."""
    try:
        if isinstance(given, str | PathLike):
            given = RDensity(RPart(Path(given), ("pdf", "draw"), {}))
        key = describe(given)
        density = _checked(lambda: copy.copy(given) if isinstance(given, Density) else given)
    except InputError as error:
        raise InputError(f"density {name}: {error}") from None
    density.name, density.label, density.fingerprint, density.family = name, name, key, key
    density.has_users_code = True
    return density


def setting_in_file(name: str, key: str, project: Path) -> Any:
    """The value that a density's files give a key with dots, or None."""
    definition = read_definition(definition_files("densities", project)[name])
    try:
        holder, place = _place_of(key, definition, project)
        return holder[place]
    except (LookupError, ValueError, TypeError):
        return None


def _with_settings(
    definition: dict[str, Any], settings: Mapping[str, Any], project: Path
) -> dict[str, Any]:
    changed = copy.deepcopy(definition)
    for key, value in settings.items():
        try:
            holder, place = _place_of(key, changed, project)
            holder[place] = value
        except (LookupError, ValueError, TypeError):
            raise InputError(f"it has no setting {key}.") from None
    return changed


def _place_of(key: str, definition: dict[str, Any], project: Path) -> tuple[Any, Any]:
    """The mapping or list that holds a key such as of.0.df, and its place in that.

    An ingredient on the way that is given by its name is replaced by its definition.
    """
    holder: Any = {"": definition}
    place: Any = ""
    for step in key.split("."):
        if isinstance(holder[place], str):
            holder[place] = read_definition(definition_files("densities", project)[holder[place]])
            holder[place].pop("label", None)
        holder = holder[place]
        place = int(step) if isinstance(holder, list) else step
    return holder, place


def _checked(make: Callable[[], Any]) -> Density:
    """Any error in a user's code is put as bad input."""
    try:
        check_density(density := as_density(make()))
    except InputError:
        raise
    except Exception as error:
        where = f", in {error.call}" if isinstance(error, RError) and error.call else ""
        raise InputError(f"its code raised {type(error).__name__}: {error}{where}") from error
    return density


class _Builder:
    """Makes the density of a definition, and notes the code and the other files behind it."""

    def __init__(self, project: Path) -> None:
        self._project, self.sources, self.has_users_code = project, list[str](), False
        self._laws: list[Density] = []
        """The parts that come from scipy. On its own, each is checked far more closely."""

    def build_and_check(self, definition: Any) -> Density:
        density = self.build(definition)
        for part in self._laws:
            if part is not density.target:
                _checked(lambda part=part: part)  # type: ignore[misc]
        return density if isinstance(density, CustomDensity) else _checked(lambda: density)

    def build(self, definition: Any, depth: int = 0) -> Density:
        if depth > _DEEPEST:
            raise InputError("it is defined through itself.")
        if isinstance(definition, str):
            files = definition_files("densities", self._project)
            name = check_choice("of", definition, files, "a density's name")
            definition = read_definition(files[name])
            definition.pop("label", None)
            self.sources.append(digest(repr(_sorted(definition)), SAMPLER_VERSION))
        if not isinstance(definition, dict) or not {"kind", "_target_"} & set(definition):
            raise InputError(f"a density needs a 'kind' or a '_target_', and got {definition!r}.")
        parameters = dict(definition)
        self.sources += law_additions(definition)
        if "_target_" in parameters:
            make = self._code(parameters.pop("_target_"), parameters)
            return _checked(lambda: as_density(make(**parameters), parameters))
        kind = str(parameters.pop("kind")).lower()
        if kind == "r":
            return self._in_r(parameters)
        density = self._of_kind(kind, parameters, depth)
        check_integer("its dimension", density.dim, 1, MAX_DIMENSION)
        self._laws += [density] if isinstance(density, ScipyLaw) else []
        return density

    def _of_kind(self, kind: str, parameters: dict[str, Any], depth: int) -> Density:
        names = [module.name for module in pkgutil.iter_modules(kinds.__path__)]
        module = import_module(f"{kinds.__name__}.{check_choice('kind', kind, [*names, 'r'])}")
        taken = inspect.signature(module.KIND).parameters.values()
        check_keys(parameters, *signature_keys(taken, parameters))
        for key in getattr(module, "CODE", ()):
            if "." in str(parameters.get(key)):
                parameters[key] = self._code(parameters[key], parameters)
        for key, form in getattr(module, "NESTED", {}).items():
            if key not in parameters or (
                key != "of" and not isinstance(parameters[key], str | dict)
            ):
                continue  # A user's function may have an argument of that name.
            if (form is list) != isinstance(parameters[key], list) or not parameters[key]:
                accepts = "a list of densities" if form is list else "one density"
                raise InputError(f"{key}: it accepts {accepts}.")
            inner = parameters[key] if form is list else [parameters[key]]
            built = [self.build(part, depth + 1) for part in inner]
            parameters[key] = built if form is list else built[0]
            if kind != "observed" and any(part.target is not part for part in built):
                raise InputError(
                    f"{key}: an observed law cannot be a part of another. Observe the whole."
                )
            elsewhere = [part for part in built if not part.domain.is_part_of_space]
            if elsewhere and not getattr(module, "TAKES_ANY_DOMAIN", False):
                where = elsewhere[0].domain.in_words(elsewhere[0].dim)
                raise InputError(f"{key}: the kind {kind} takes no law {where}.")
        density: Density = module.KIND(**parameters)
        return density

    def _in_r(self, parameters: dict[str, Any]) -> Density:
        check_keys(parameters, ["script"], list(parameters))
        path = self._project / Path(str(parameters.pop("script"))).expanduser()
        density = RDensity(RPart(path, ("pdf", "draw"), parameters))
        self.sources += [
            density.inner.part.version,
            *named_files(parameters, self._project).values(),
        ]
        self.has_users_code = True
        return _checked(lambda: density)

    def _code(self, target: object, arguments: Mapping[str, Any]) -> Any:
        found, source = load_target(str(target), self._project)
        self.sources += [source, *named_files(arguments, self._project).values()]
        self.has_users_code = True
        return found


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted((str(key), _sorted(item)) for key, item in value.items())
    return [_sorted(item) for item in value] if isinstance(value, list) else value
