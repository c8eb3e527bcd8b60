"""The table of cells: what identifies a cell, and its settings, label and marks.

Here a *cell* is one method with its settings, on one truth at one sample size, as in the store. The
cells that share their samples make up a *comparison*. The functions take any table with a line for
each cell.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from hbsim.base.errors import InputError, check_choice
from hbsim.base.protocol import EVENT, TRUE_PDF, TRUE_SUPPORT
from hbsim.compatibility.columns import FITTED_WHOLE
from hbsim.compatibility.keys import range_of_sizes
from hbsim.densities.splits import FIXED_TEST, SPLIT
from hbsim.study import shorthand

Selector = str | Mapping[str, Any]

METHOD_COLUMNS = ["method", *shorthand.KEYS]
"""With `params`, they say which method a cell is of."""
IDENTITY = ["density", "density_params", *METHOD_COLUMNS, "params"]
"""What a user asks for, whatever the code behind it is."""
PLACE = ["density", "n", "seed", "hellinger"]
"""What names a comparison in a printed table."""
DEFINITION = ["density_params", "density_key"]
"""What tells apart the comparisons on two truths of one name."""
SAME_SAMPLES = [*PLACE, "density_key"]
"""The cells that agree in these columns were fitted to the same samples."""
SAME_RANDOM_NUMBERS = ["density", "n", "seed"]
"""The cells that agree in these draw from the same streams, as the truths of a sweep do."""
NAMING = ["density", "density_params", "n", *METHOD_COLUMNS, "params", "seed", "hellinger"]
"""What names a cell in a printed table."""


class Mark(NamedTuple):
    """What sets a method apart that was told something of the truth."""

    setting: str
    """The value among its settings that asks for it."""
    text: str
    """It follows the method's label."""
    competes: bool
    note: str = ""
    """A sentence for the captions."""


MARKS = {
    "pdf": Mark(
        TRUE_PDF,
        " (oracle)",
        competes=False,
        note="An oracle was given the true density, and never counts as the best.",
    ),
    "support": Mark(TRUE_SUPPORT, " (told support)", competes=True),
}
"""By what a method was told. The first that applies is its mark."""


def told_of(cells: pd.DataFrame) -> pd.Series:
    """What each cell's method was told of the truth: a key of MARKS, or "" for nothing."""
    params = cells["params"].astype(object).fillna("").astype(str)
    told = pd.Series("", cells.index)
    for name, mark in reversed(MARKS.items()):
        told[params.str.contains(f'"{mark.setting}"', regex=False)] = name
    return told


def marks_of(cells: pd.DataFrame) -> pd.Series:
    told = told_of(cells).map(lambda told: MARKS[told].text if told else "")
    return told + ignores_censoring(cells).map({True: " (ignores censoring)", False: ""})


def ignores_censoring(cells: pd.DataFrame) -> pd.Series:
    """Whether each cell's samples are censored, and its method does not take the indicator."""
    if "ignores" not in cells:
        return pd.Series(False, cells.index)
    return cells["ignores"].astype(object).fillna("").astype(str).str.contains(rf"\b{EVENT}\b")


def competes(told: pd.Series) -> pd.Series:
    """Whether each method is ranked, and can be another's rival. An oracle is only shown."""
    return ~told.isin([name for name, mark in MARKS.items() if not mark.competes])


def is_dataset(cells: pd.DataFrame) -> pd.Series:
    """Whether each cell is scored on held-out rows of real data."""
    return cells["density_key"].str.startswith(SPLIT)


def has_fixed_test(cells: pd.DataFrame) -> pd.Series:
    return cells["density_key"].str.startswith(FIXED_TEST)


def overlaps(cells: pd.DataFrame) -> pd.Series:
    """Whether each cell's replicates are random splits of one data set."""
    return is_dataset(cells) & ~has_fixed_test(cells)


def is_fitted_whole(cells: pd.DataFrame) -> pd.Series:
    """Whether each cell is one fit to all rows of a data set, which has no error to measure."""
    return cells["density"].isin(FITTED_WHOLE) & ~is_dataset(cells)


def is_real(cells: pd.DataFrame) -> pd.Series:
    return is_dataset(cells) | is_fitted_whole(cells)


def source_keys(cells: pd.DataFrame) -> pd.Series:
    """The key under which the runs' records describe each cell's density or data set."""
    return cells["density"] + " " + cells["density_key"]


def parsed(settings: object) -> dict[str, Any]:
    """The settings in one entry of `params` or `density_params`, which may be empty."""
    return json.loads(settings) if isinstance(settings, str) and settings else {}


def settings_of(cells: pd.DataFrame) -> list[dict[str, Any]]:
    """Each cell's settings of its method."""
    lines = cells[[*shorthand.KEYS, "params"]].to_dict("records")
    return [shorthand.as_settings(line) for line in lines]


def plain_name(method: str, settings: Mapping[str, Any]) -> str:
    """As programs read it, such as "wavelet delta_j=1 jackknife"."""
    words = [
        value if shorthand.speaks_for_itself(key, value) else f"{key}={value}"
        for key, value in settings.items()
    ]
    return " ".join([method, *words])


def names_of(
    cells: pd.DataFrame,
    across_densities: bool = False,
    without: Collection[str] = (),
    spell: Callable[[str, Mapping[str, Any]], str] = plain_name,
) -> pd.Series:
    """Each cell's method, with the settings that tell it from its namesakes.

    With `across_densities`, a key that only changes with the density is left unsaid. So are the
    keys `without`.
    """
    settings = settings_of(cells)
    used = sorted({key for line in settings for key in line})
    keys = [key for key in dict.fromkeys([*shorthand.KEYS, *used]) if key not in without]
    seen: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for method, density, line in zip(cells["method"], cells["density"], settings, strict=True):
        for key in keys:
            where = density if across_densities and key in shorthand.KEYS else ""
            seen[method, key, where].add(repr(line.get(key)))
    varying = {(method, key) for (method, key, _), values in seen.items() if len(values) > 1}

    def name(method: str, line: dict[str, Any]) -> str:
        return spell(method, {k: line[k] for k in keys if k in line and (method, k) in varying})

    names = pd.Series(list(map(name, cells["method"], settings)), cells.index, object)
    if without:
        return names.astype(str)
    # Two definitions of one name are two methods. One's key may differ on real data, though, and
    # on very small or large samples.
    alike = [names, is_real(cells), range_of_sizes(cells["n"])]
    definitions = cells["method_key"].groupby(alike).transform("nunique")
    return names.where(definitions < 2, names + " #" + cells["method_key"].str[:6]).astype(str)


def with_definitions(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with `density_params` and `density_key` only where they tell lines apart."""
    namesakes = table.groupby(["density", "density_params"], dropna=False)["density_key"].nunique()
    if namesakes.max() < 2:
        table = table.drop(columns="density_key")
    return without_unused_params(table)


def without_unused_params(table: pd.DataFrame) -> pd.DataFrame:
    """The table, without `density_params` unless some truth has settings."""
    if table["density_params"].notna().any():
        return table
    return table.drop(columns="density_params")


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


def selector(text: str) -> dict[str, str]:
    """From a method's name, perhaps with settings after commas."""
    method, *settings = (part.strip() for part in text.removeprefix("method=").split(","))
    if not all("=" in setting for setting in settings):
        raise InputError(f"{text}: it accepts a method and settings, as in wavelet,delta_j=2.")
    return {"method": method} | dict(setting.split("=", 1) for setting in settings)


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
        kept = [i for i in values if is_same_setting(values[i], value)]
        if not kept:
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
