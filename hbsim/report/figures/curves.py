"""Figures with a line per method: against the sample size, or against a swept setting."""

import json
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.base.arrays import Floats
from hbsim.report.figures import style
from hbsim.report.figures.style import Picture
from hbsim.report.tables import contrasts
from hbsim.report.views import MOST_METHODS, View
from hbsim.study.cells import marks_of, names_of, parsed

_QUARTILES = {"q1": "low", "median": "middle", "q3": "high"}
_FEW_TRUTHS = 6
"""More than this many get a figure for each dimension."""


class _Chart(NamedTuple):
    """What a figure's pages have in common."""

    name: str
    caption: str
    x_label: str
    y_label: str
    is_log: bool
    looks: dict[str, Any]
    """By the name of each series."""
    reference: float | None = None
    """The height of a dashed line."""


def against_n(view: View) -> Iterator[Picture]:
    lines = view.lines[view.lines["label"].isin(view.shown)].rename(columns=_QUARTILES)
    caption = f"Median {view.scale.label}, with a band between the quartiles."
    yield from by_truth(
        view, lines, "error_against_n", view.scale.axis, caption, view.scale.has_ratios
    )
    if not view.baseline:
        return
    view = view.against_baseline
    words = view.scale.words
    name = f"ratio_to_{view.baseline}"
    axis = f"{words.contrast} to {view.baseline}"
    caption = (
        f"{words.statistic} {view.scale.label} {words.to_baseline} that of {view.baseline}, with a "
        "paired 95% interval."
    )
    scale = view.scale
    yield from by_truth(view, contrasts(view), name, axis, caption, scale.has_ratios, scale.parity)


def by_truth(
    view: View,
    lines: pd.DataFrame,
    name: str,
    axis: str,
    caption: str,
    is_log: bool = True,
    reference: float | None = None,
) -> Iterator[Picture]:
    """A panel per truth, of the columns `low`, `middle` and `high` against n."""
    lines = lines[lines["dataset"].isna()]
    lines = lines.assign(x=lines["n"], panel=lines["truth"], series=lines["label"])
    chart = _Chart(name, caption, "sample size n", axis, is_log, style.looks(view), reference)
    dims = np.array([view.study.source(line)["dim"] for line in lines.itertuples()], int)
    if len(set(dims)) < 2 or lines["truth"].nunique() <= _FEW_TRUTHS:
        yield from _pages(view, lines, chart)
        return
    for dim, part in lines.groupby(dims.clip(max=3)):
        yield from _pages(view, part, chart._replace(name=f"{name}_{dim}d"))


def against_settings(view: View) -> Iterator[Picture]:
    """A figure for each setting that a density or a method takes at several values."""
    taken = {"n", "time"}
    for owner, column in (("density", "density_params"), ("method", "params")):
        for key, lines in _swept(view.lines.rename(columns=_QUARTILES), owner, column):
            name = f"error_against_{key}"
            if key in taken:
                name += f"_of_{owner}"
            taken.add(key)
            lines = _by_density(view, lines) if owner == "density" else _by_method(lines)
            series = lines["series"].unique()[:MOST_METHODS]
            looks = {label: style.line_style(index) for index, label in enumerate(series)}
            caption = (
                f"Median and quartiles of the {view.scale.label}, against the {owner}'s {key}."
            )
            looks |= style.looks(view)
            chart = _Chart(name, caption, key, view.scale.axis, view.scale.has_ratios, looks)
            yield from _pages(view, lines[lines["series"].isin(series)], chart)


def _swept(lines: pd.DataFrame, owner: str, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each swept setting, with the lines: its value `x`, the `rest`, and whether it `is_swept`."""
    settings = [parsed(text) for text in lines[column]]
    for key in dict.fromkeys(key for chosen in settings for key in chosen):
        texts = [json.dumps(chosen[key]) if key in chosen else None for chosen in settings]
        values = pd.Series(texts, lines.index, object)
        is_swept = values.groupby(lines[owner]).transform("nunique") > 1
        if is_swept.any():
            x = values.map(json.loads, na_action="ignore")
            rest = [{k: v for k, v in chosen.items() if k != key} for chosen in settings]
            yield key, lines.assign(x=x, rest=rest, is_swept=is_swept)


def _by_density(view: View, lines: pd.DataFrame) -> pd.DataFrame:
    lines = lines[lines["is_swept"] & lines["label"].isin(view.shown)]
    panels = []
    for line in lines.itertuples():
        settings = [f"{key} = {value}" for key, value in line.rest.items()]
        panels.append(", ".join([view.study.label(line.density), *settings, f"n = {line.n}"]))
    return lines.assign(panel=panels, series=lines["label"])


def _by_method(lines: pd.DataFrame) -> pd.DataFrame:
    """Methods without the setting are drawn as level lines."""
    is_swept = lines["is_swept"]
    params = lines["params"].mask(is_swept, lines["rest"].map(json.dumps))
    series = names_of(lines.assign(params=params, method_key=""), across_densities=True)
    panels = lines["truth"] + ", n = " + lines["n"].astype(str)
    lines = lines.assign(panel=panels, series=series + marks_of(lines))
    return pd.concat([lines[is_swept], lines[~is_swept].assign(x=None)])


def _pages(view: View, lines: pd.DataFrame, chart: _Chart) -> Iterator[Picture]:
    middle = lines["middle"].astype(float)
    lines = lines[np.isfinite(middle) & ((middle > 0) | (not chart.is_log))]
    for suffix, panels in style.pages(lines["panel"].unique().tolist(), style.PANELS_PER_PAGE):
        figure, axes = style.panels(len(panels))
        for ax, panel in zip(axes, panels, strict=True):
            _draw(ax, lines[lines["panel"] == panel], chart.looks)
            if chart.reference is not None:
                ax.axhline(chart.reference, color="black", linestyle="--", linewidth=0.8)
                ax.update_datalim([(np.mean(ax.get_xlim()), chart.reference)])
                ax.autoscale_view(scalex=False)
            if chart.is_log:
                style.log_axis(ax, "y")
            ax.set_title(style.wrapped(panel, 28 if len(axes) > 4 else 45))
            ax.set_xlabel(style.wrapped(chart.x_label, 30))
            if ax.get_subplotspec().is_first_col():
                ax.set_ylabel(style.wrapped(chart.y_label, 26))
        style.shared_legend(figure)
        caption = f"{chart.caption} {view.describe(lines[lines['panel'].isin(panels)])}"
        yield Picture(f"{view.name}_{chart.name}{suffix}", caption, figure)


def _draw(ax: Any, lines: pd.DataFrame, looks: dict[str, Any]) -> None:
    values = lines["x"].dropna().tolist()
    names = list(dict.fromkeys(map(str, values)))
    are_numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in values)
    has_scale = are_numbers and len(names) > 1
    series = [label for label in looks if label in set(lines["series"])]
    for index, label in enumerate(series):
        line = lines[lines["series"] == label]
        look = looks[label] | {"label": style.legend_text(label)}
        if line["x"].isna().all():
            ax.axhline(line["middle"].iloc[0], **look | {"marker": "", "linestyle": ":"})
            continue
        line = line.dropna(subset="x")
        x = np.array(line["x"] if has_scale else [names.index(str(x)) for x in line["x"]], float)
        if len(names) == 1:  # The series stand side by side.
            x += 0.6 * ((index + 0.5) / len(series) - 0.5)
        _draw_series(ax, x, line, look, opacity=0.15 if len(series) < 7 else 0.07)
    if has_scale:
        style.ticks_at(ax, sorted(set(values)))
    else:
        ax.set_xticks(range(len(names)), [style.wrapped(name, 12) for name in names])
        ax.set_xlim(-0.5, max(len(names), 1) - 0.5)


def _draw_series(ax: Any, x: Floats, line: pd.DataFrame, look: Any, opacity: float) -> None:
    order = np.argsort(x)
    low, middle, high = line[["low", "middle", "high"]].to_numpy(float)[order].T
    ax.plot(x[order], middle, **look)
    if len(x) > 1:
        ax.fill_between(x[order], low, high, color=look["color"], alpha=opacity, linewidth=0)
    elif np.isfinite([low, high]).all():
        ax.vlines(x, low, high, color=look["color"])
