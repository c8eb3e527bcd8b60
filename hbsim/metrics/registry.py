"""Metrics by name: those that ship, those in a project's metrics/, and those given from Python."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hbsim.errors import InputError, check_choice, check_flag
from hbsim.integration.nodes import Value
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.measurement import Measurement
from hbsim.project import definition_files, read_yaml
from hbsim.user_code.fingerprints import describe, digest, named_files
from hbsim.user_code.loading import load_target

BETTER = ("lower", "higher", "zero")
_TRAITS = ("label", "unit", "better", "ratios", "needs_truth")


def metric_names(project: Path, given: Mapping[str, Any]) -> list[str]:
    own = [*definition_files("metrics", project), *given]
    if taken := {name for name in own if name in METRICS or own.count(name) > 1}:
        raise InputError(f"metric: the name {min(taken)!r} is taken. Give yours another.")
    return [*METRICS, *own]


def get_metric(name: Any, project: Path, given: Mapping[str, Any]) -> Metric:
    if check_choice("metric", name, metric_names(project, given)) in METRICS:
        return METRICS[name]
    try:
        if name in given:
            traits = {
                key: getattr(given[name], key) for key in _TRAITS if hasattr(given[name], key)
            }
            return _own(name, given[name], describe(given[name]), traits)
        settings = read_yaml(definition_files("metrics", project)[name])
        if "_target_" not in settings:
            raise InputError("it needs a _target_, such as scores.peak_error.")
        traits = {key: settings.pop(key) for key in _TRAITS if key in settings}
        function, source = load_target(str(settings["_target_"]), project)
        key = digest(source, repr(settings), list(named_files(settings, project).values()))
        del settings["_target_"]
        return _own(name, partial(function, **settings), key, traits)
    except InputError as error:
        raise InputError(f"metric {name}: {error}") from None


def _own(name: str, function: Callable[..., Any], key: str, traits: dict[str, Any]) -> Metric:
    if not name.replace("-", "_").isidentifier():
        raise InputError("its name must be of letters, digits and _.")
    try:
        inspect.signature(function).bind("truth", "estimate", "sample")
    except (TypeError, ValueError) as error:
        raise InputError(f"it must be a function of (truth, estimate, sample): {error}.") from None
    better = check_choice("better", traits.get("better", "lower"), BETTER)
    return Metric(
        name,
        label=str(traits.get("label", name)),
        measure=partial(_call, function),
        symbol=str(traits.get("label", name)),
        key=key,
        unit=str(traits.get("unit", "")),
        better=better,
        has_ratios=check_flag("ratios", traits.get("ratios", better != "zero")),
        needs_truth=check_flag("needs_truth", traits.get("needs_truth", True)),
    )


def _call(function: Callable[..., Any], measurement: Measurement) -> Value:
    assert measurement.sample is not None
    found = function(measurement.truth, measurement.estimate, measurement.sample.copy())
    if np.size(found) != 1 or np.asarray(found).dtype.kind not in "biuf":
        raise InputError(f"it returned {found!r:.60}, which is not one number.")
    if np.isnan(value := float(np.ravel(found)[0])):
        raise InputError("it returned NaN.")
    return Value(value, 0.0)
