"""Metrics by name: those that ship, those in a project's metrics/, and those given from Python."""

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice, check_flag
from hbsim.compatibility.columns import FIRST_METRICS
from hbsim.densities.base import box_in_words, check_keys, numbers, read_box
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.in_r import call_r
from hbsim.metrics.names import read_better, target_of
from hbsim.metrics.users import HELD_OUT, call_users
from hbsim.r.parts import RPart
from hbsim.text.escaping import markdown
from hbsim.text.yaml_files import is_yaml
from hbsim.user_code.fingerprints import describe, digest, named_files
from hbsim.user_code.loading import load_target
from hbsim.user_code.noting import note_definition
from hbsim.user_code.project import definition_files, read_definition, suites
from hbsim.user_code.wording import code_in_words, formula_of, with_formula, with_settings

_TRAITS = ("label", "unit", "better", "ratios", "needs_truth")


def get_metric(name: Any, project: Path, given: Mapping[str, Any]) -> Metric:
    """A user's metric comes before one that ships under its name."""
    files = definition_files("metrics", project)
    files = {key: path for key, path in files.items() if is_yaml(path) or key not in given}
    users = [*files, *given]
    if taken := {name for name in users if name in FIRST_METRICS or users.count(name) > 1}:
        raise InputError(f"metric: the name {min(taken)!r} is taken. Give yours another.")
    if check_choice("metric", name, dict.fromkeys([*METRICS, *users])) not in users:
        return METRICS[name]
    try:
        if not name.replace("-", "_").isidentifier():
            raise InputError("its name must be of letters, digits and _.")
        if name in files:
            return _from_settings(name, read_definition(files[name]), project)
        if isinstance(function := given[name], str | os.PathLike):
            return _in_r(name, {"script": function}, project)
        if isinstance(function, Mapping):
            return _from_settings(name, dict(function), project)
        traits = {key: getattr(function, key) for key in _TRAITS if hasattr(function, key)}
        return replace(_from_function(name, function, describe(function), traits), in_memory=True)
    except InputError as error:
        raise InputError(f"metric {name}: {error}") from None


def _from_settings(name: str, settings: dict[str, Any], project: Path) -> Metric:
    if "_target_" not in settings and "script" in settings:
        return _in_r(name, settings, project)
    if "_target_" not in settings:
        if "of" not in settings:
            raise InputError(
                "it needs a _target_, such as scores.peak_error; a script in R; or else 'of', "
                "with 'region', 'times' or 'power'."
            )
        return over_region(name, settings, project)
    traits = {key: settings.pop(key) for key in _TRAITS if key in settings}
    function, source = load_target(str(settings["_target_"]), project)
    key = digest(source, repr(settings), list(named_files(settings, project).values()))
    del settings["_target_"]
    return _from_function(name, partial(function, **settings), key, traits)


def _in_r(name: str, settings: dict[str, Any], project: Path) -> Metric:
    """A trait in its YAML file comes before one that the script declares."""
    settings.pop("kind", None)
    path = project / Path(settings.pop("script")).expanduser()
    written = {key: settings.pop(key) for key in _TRAITS if key in settings}
    part = RPart(path, ("measure",), settings)
    declared = {key: part.declared(key) for key in _TRAITS if part.declared(key) is not None}
    key = digest(part.version, repr(settings), list(named_files(settings, project).values()))
    metric = _users(name, partial(call_r, part), key, declared | written)
    words = f"the value of {part.in_words('measure')}, on the nodes and weights of the integrals"
    sees_held_out = part.takes("measure", HELD_OUT) or part.takes("measure", f"g_{HELD_OUT}")
    return replace(metric, in_words=words, sees_held_out=sees_held_out)


def _from_function(
    name: str, function: Callable[..., Any], key: str, traits: dict[str, Any]
) -> Metric:
    try:
        taken = list(inspect.signature(function).parameters)
        further = {HELD_OUT: None} if HELD_OUT in taken[3:] else {}
        inspect.signature(function).bind("truth", "estimate", "sample", **further)
    except (TypeError, ValueError) as error:
        raise InputError(f"it must be a function of (truth, estimate, sample): {error}.") from None
    inner, settings = function, {}
    if isinstance(function, partial):
        inner, settings = function.func, function.keywords
    text = with_formula(code_in_words(inner), getattr(inner, "__name__", ""), formula_of(inner))
    metric = _users(name, partial(call_users, function), key, traits)
    return replace(
        metric,
        takes_nodes=False,
        has_large_form=True,
        sees_held_out=HELD_OUT in taken,
        in_words=f"the value of {with_settings(text, settings)}",
    )


def _users(name: str, function: Callable[..., Any], key: str, traits: dict[str, Any]) -> Metric:
    if isinstance(better := traits.get("better", "lower"), Mapping):
        better = {str(k): read_better(f"better.{k}", way) for k, way in better.items()}
    else:
        better = read_better("better", better)
    return Metric(
        name,
        label=str(traits.get("label", name)),
        function=function,
        symbol=str(traits.get("label", name)),
        key=key,
        unit=str(traits.get("unit", "")),
        better=better,
        has_ratios=check_flag("ratios", traits.get("ratios", target_of(better) is None)),
        needs_truth=check_flag("needs_truth", traits.get("needs_truth", True)),
        takes_region=False,
        is_users=True,
    )


def over_region(name: str, settings: dict[str, Any], project: Path) -> Metric:
    check_keys(settings, ["of", "region"], ["label"])
    valid = [key for key, metric in METRICS.items() if metric.takes_region]
    whole = METRICS[check_choice("of", str(settings["of"]).lower(), valid)]
    written = settings["region"]
    boxes = (
        {str(k): v for k, v in written.items()} if isinstance(written, Mapping) else {"": written}
    )
    members = suites(project)
    regions = {m: _box(boxes[key]) for key in boxes if key in members for m in members[key]}
    regions |= {key: _box(box) for key, box in boxes.items() if key not in members}
    for suite in boxes.keys() & members.keys():
        note_definition(definition_files("densities", project)[suite])
    places = [f"{box_in_words(_box(box))} for {markdown(key)}" for key, box in boxes.items()]
    where = "its region"
    if "" in regions:
        where = " × ".join(f"[{low:g}, {high:g}]" for low, high in regions[""]).replace("inf", "∞")
    label = settings.get("label")
    if whole.name == "kl":  # Over a part of space, f and g have different masses.
        whole = replace(whole, label=f"generalised {whole.label}", symbol="generalised KL")
    return replace(
        whole,
        name=name,
        label=str(label or f"{whole.label} over {where}"),
        symbol=str(label or f"{whole.symbol} over {where}"),
        key=digest(whole.column, {truth: box.tolist() for truth, box in regions.items()}),
        regions=regions,
        has_large_form=False,
        in_words=f"{whole.in_words}, taken over {'; '.join(places).removesuffix(' for ')}",
    )


def _box(written: Any) -> Floats:
    """An end that is null is open."""
    pairs = np.atleast_2d(np.array(written, dtype=object))
    if pairs.shape[1:] == (2,):
        pairs = np.where(np.equal(pairs, np.array(None)), [-np.inf, np.inf], pairs)
    return read_box("region", numbers("region", pairs.tolist(), finite=False).tolist(), len(pairs))
