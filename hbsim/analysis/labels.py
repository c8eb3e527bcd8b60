"""Names for methods, with the settings that tell each from its namesakes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbsim.base.errors import check_choice
from hbsim.base.protocol import TRUE_PDF, TRUE_SUPPORT
from hbsim.compatibility.columns import FITTED_WHOLE
from hbsim.compatibility.keys import range_of_sizes
from hbsim.densities.splits import SPLIT
from hbsim.study import shorthand

Selector = str | Mapping[str, Any]
MARKS = {"": "", "support": " (told support)", "pdf": " (oracle)"}
"""What follows a label, by what the method was told of the truth."""


def settings_of(cells: pd.DataFrame) -> list[dict[str, Any]]:
    """Each line's settings of its method."""
    return list(map(shorthand.as_settings, cells[[*shorthand.KEYS, "params"]].to_dict("records")))


def method_labels(cells: pd.DataFrame, across_densities: bool = False) -> list[str]:
    """With `across_densities`, a key that only changes with the density is left unsaid."""
    settings = settings_of(cells)
    keys = list(
        dict.fromkeys([*shorthand.KEYS, *sorted({key for line in settings for key in line})])
    )
    seen: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for method, density, line in zip(cells["method"], cells["density"], settings, strict=True):
        for key in keys:
            where = density if across_densities and key in shorthand.KEYS else ""
            seen[method, key, where].add(repr(line.get(key)))
    telling = {(method, key) for (method, key, _), values in seen.items() if len(values) > 1}

    def label(method: str, line: dict[str, Any]) -> str:
        told = {key: line[key] for key in keys if key in line and (method, key) in telling}
        is_name = {key: key in shorthand.KEYS and isinstance(v, str) for key, v in told.items()}
        return " ".join([method, *(v if is_name[k] else f"{k}={v}" for k, v in told.items())])

    labels = pd.Series(list(map(label, cells["method"], settings)), cells.index, object)
    # Two definitions of one name are two methods. One's key may differ on real data, though, and
    # on very small or large samples.
    alike = [labels, is_real(cells), range_of_sizes(cells["n"])]
    definitions = cells["method_key"].groupby(alike).transform("nunique")
    return labels.where(definitions < 2, labels + " #" + cells["method_key"].str[:6]).tolist()


def by_size(settings: Mapping[str, Any]) -> list[tuple[float, str]]:
    """A sort key for one method's settings."""
    return [
        (v, "") if isinstance(v, int | float) else (math.inf, str(v)) for v in settings.values()
    ]


def in_order_of_settings(cells: pd.DataFrame) -> list[int]:
    """Positions. As stored, settings sort as text, which puts h=0.14 before h=0.1."""
    names = [name for name in ("density", "density_params", "n", "method") if name in cells]
    places = cells.groupby(names, sort=False, dropna=False).ngroup()
    keys = list(zip(places, map(by_size, settings_of(cells)), strict=True))
    return sorted(range(len(keys)), key=keys.__getitem__)


def is_real(cells: pd.DataFrame) -> pd.Series:
    return cells["density_key"].str.startswith(SPLIT) | cells["density"].isin(FITTED_WHOLE)


def told_of_truth(cells: pd.DataFrame) -> pd.Series:
    """ "pdf" for an oracle, "support" for a method that was told only that, and else nothing."""
    params = cells["params"].astype(object).fillna("").astype(str)
    asks = [params.str.contains(f'"{part}"', regex=False) for part in (TRUE_PDF, TRUE_SUPPORT)]
    return pd.Series(np.select(asks, ["pdf", "support"], ""), cells.index)


def select(cells: pd.DataFrame, selector: Selector) -> pd.DataFrame:
    """The lines of a method, or of a method with some settings."""
    wanted = {"method": selector} if isinstance(selector, str) else dict(selector)
    pairs = zip(cells["method"], settings_of(cells), strict=True)
    settings = [line | {"method": method} for method, line in pairs]
    names = dict.fromkeys(["method", *shorthand.KEYS, *sorted({k for s in settings for k in s})])
    kept = list(range(len(cells)))
    for key, value in wanted.items():
        check_choice("setting", key, names)
        values = {i: settings[i][key] for i in kept if key in settings[i]}
        if not (kept := [i for i in values if is_same_setting(values[i], value)]):
            check_choice(key, str(value), dict.fromkeys(map(str, values.values())))
    return cells.iloc[kept]


def is_same_setting(first: object, second: object) -> bool:
    """As text, or else as numbers: 1 is 1.0."""
    if str(first) == str(second):
        return True
    if isinstance(first, bool) or isinstance(second, bool):
        return str(first).lower() == str(second).lower()
    try:
        return math.isclose(float(str(first)), float(str(second)), rel_tol=1e-9)
    except ValueError:
        return False
