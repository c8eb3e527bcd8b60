"""Which of an experiment's files, and of the overrides after them, had the last word on a key."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hbsim.user_code.project import read_definition

Layer = Mapping[str, Any]

_PRESENTING = ("statistic", "labels", "tables", "figures")


def layers_of(experiment: str, files: Mapping[str, Path]) -> Iterator[Layer]:
    """The file's own keys and those of the files that it builds on, the earliest first."""
    written = read_definition(files[experiment])
    order = written.get("defaults", [])
    for name in order if "_self_" in order else [*order, "_self_"]:
        if name == "_self_":
            yield written
        elif isinstance(name, str) and (base := name.partition("@")[0].split("/")[-1]) in files:
            yield from layers_of(base, files)


def nested(dotted: Mapping[str, Any]) -> Layer:
    tree: dict[str, Any] = {}
    for key, value in dotted.items():
        *path, last = key.split(".")
        branch = tree
        for step in path:
            if not isinstance(branch.get(step), dict):
                branch[step] = {}
            branch = branch[step]
        branch[last] = value
    return tree


def merged(earlier: Layer, later: Layer) -> Layer:
    """As Hydra merges them: a mapping key by key, and anything else whole."""
    found = dict(earlier)
    for key, value in later.items():
        are_mappings = isinstance(value, Mapping) and isinstance(found.get(key), Mapping)
        found[key] = merged(found[key], value) if are_mappings else value
    return found


def presenting(layer: Layer) -> Layer:
    """Those of its keys that say how a study is shown, with the `label` of each method."""
    found = {key: layer[key] for key in _PRESENTING if key in layer}
    if isinstance(entries := layer.get("methods"), Mapping):
        labelled = {k: v for k, v in entries.items() if isinstance(v, Mapping) and "label" in v}
        found["methods"] = {name: {"label": entry["label"]} for name, entry in labelled.items()}
    return found


def values_at(paths: Layer, config: Layer) -> Layer:
    """The config's values, at the places where `paths` has one."""
    return {
        key: values_at(inner, config[key])
        if isinstance(inner, Mapping) and isinstance(config[key], Mapping)
        else config[key]
        for key, inner in paths.items()
        if key in config
    }


def settle(config: dict[str, Any], layers: list[Layer]) -> None:
    """Drop the `per_density` values that a later layer overrides. The others take effect."""

    def last_to_set(*path: str) -> int:
        return max((i for i, layer in enumerate(layers) if _has(layer, path)), default=-1)

    if config["dataset"] is not None and last_to_set("density") < 0:
        config["density"] = None
    if not isinstance(config["per_density"], dict):
        return
    for density, keys in config["per_density"].items():
        for key in list(keys) if isinstance(keys, dict) else ():
            is_overridden = last_to_set(key) > last_to_set("per_density", density, key)
            if is_overridden and config.get(key) is not None:
                del keys[key]


def _has(layer: Any, path: tuple[str, ...]) -> bool:
    for step in path:
        if not isinstance(layer, Mapping) or step not in layer:
            return False
        layer = layer[step]
    return True
