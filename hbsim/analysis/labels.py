"""Names for methods, with the settings that tell each from its namesakes."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hbsim.choices import FACTORS, SPLIT, WHOLE_DATA
from hbsim.errors import check_choice

Selector = str | Mapping[str, Any]


def settings_of(cells: pd.DataFrame) -> list[dict[str, Any]]:
    """Each line's factors and other settings."""
    return [
        {key: line[key] for key in FACTORS if pd.notna(line[key])}
        | (json.loads(line["params"]) if pd.notna(line["params"]) else {})
        for line in cells[[*FACTORS, "params"]].to_dict("records")
    ]


def method_labels(cells: pd.DataFrame, across_densities: bool = False) -> list[str]:
    """With `across_densities`, a factor that only changes with the density is left unsaid."""
    settings = settings_of(cells)
    keys = [*FACTORS, *sorted({key for own in settings for key in own} - {*FACTORS})]
    seen: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for method, density, own in zip(cells["method"], cells["density"], settings, strict=True):
        for key in keys:
            where = density if across_densities and key in FACTORS else ""
            seen[method, key, where].add(repr(own.get(key)))
    telling = {(method, key) for (method, key, _), values in seen.items() if len(values) > 1}

    def word(key: str, value: Any) -> str:
        return value if key in FACTORS and isinstance(value, str) else f"{key}={value}"

    labels = pd.Series(
        [
            " ".join(
                [method, *(word(k, own[k]) for k in keys if k in own and (method, k) in telling)]
            )
            for method, own in zip(cells["method"], settings, strict=True)
        ],
        cells.index,
        object,
    )
    # Two definitions of one name are two methods. One's key on real data may differ, though.
    definitions = cells["method_key"].groupby([labels, is_real(cells)]).transform("nunique")
    return labels.where(definitions < 2, labels + " #" + cells["method_key"].str[:6]).tolist()


def is_real(cells: pd.DataFrame) -> pd.Series:
    return cells["density_key"].str.startswith(SPLIT) | cells["density"].isin(WHOLE_DATA)


def select(cells: pd.DataFrame, selector: Selector) -> pd.DataFrame:
    """The lines of a method, or of a method with some settings."""
    wanted = {"method": selector} if isinstance(selector, str) else dict(selector)
    pairs = zip(cells["method"], settings_of(cells), strict=True)
    settings = [own | {"method": method} for method, own in pairs]
    kept, names = range(len(cells)), ["method", *FACTORS, *sorted({k for s in settings for k in s})]
    for key, value in wanted.items():
        check_choice("setting", key, dict.fromkeys(names))
        values = {i: str(settings[i][key]) for i in kept if key in settings[i]}
        check_choice(key, str(value), dict.fromkeys(values.values()))
        kept = [i for i in values if values[i] == str(value)]  # type: ignore[assignment]
    return cells.iloc[list(kept)]
