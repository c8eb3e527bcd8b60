"""Figures with a line per method: against the sample size, or against a swept setting."""

import json
from collections.abc import Iterator
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.base.arrays import Floats
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.layouts import contrasts
from hbsim.report.views import MOST_METHODS, View
from hbsim.study.cells import parsed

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


def _with_bands(view: View) -> tuple[pd.DataFrame, str]:
    """The view's lines with `low`, `middle` and `high`, and a sentence on those."""
    lines = view.lines.assign(middle=view.values)
    text = f"{view.statistic.title()} {view.scale.label}, with a band "
    if view.statistic == "median":
        lines = lines.assign(low=lines["q1"], high=lines["q3"])
        text += "between the quartiles."
    else:
        reach = 2 * lines["mean_se"]
        lines = lines.assign(low=lines["mean"] - reach, high=lines["mean"] + reach)
        text += "of two Monte Carlo standard errors on each side."
    if not np.isfinite(lines["middle"].astype(float)).all():
        text += f" A {view.statistic} that is infinite, or that failed fits make so, is not drawn."
    return lines, text


def against_n(view: View) -> Iterator[Picture]:
    lines, caption = _with_bands(view)
    lines = lines[lines["label"].isin(view.shown)]
    axis = f"{view.statistic} {view.scale.axis}"
    yield from by_truth(view, lines, "error_against_n", axis, caption, view.scale.has_ratios)
    if not (baseline := view.baseline):
        return
    view = view.against_baseline
    scale = view.scale
    name = f"ratio_to_{view.plain[baseline]}"
    axis = f"{scale.words.contrast} to {baseline}"
    caption = (
        f"{view.statistic.title()} {scale.label} {scale.words.operation} that of {baseline}, with "
        "a paired 95% interval."
    )
    others = view.lines[view.lines["label"].isin(view.shown) & (view.lines["label"] != baseline)]
    lines = contrasts(view, baseline, others)
    yield from by_truth(view, lines, name, axis, caption, scale.has_ratios, scale.parity)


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
    has_sizes = lines.groupby("truth")["n"].transform("nunique") > 1
    lines = lines[lines["dataset"].isna() | has_sizes]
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
    banded, about_bands = _with_bands(view)
    labels = view.study.labels
    axis = f"{view.statistic} {view.scale.axis}"
    for owner, column in (("density", "density_params"), ("method", "params")):
        for key, lines in _swept(banded, owner, column):
            name = f"error_against_{key}"
            if key in taken:
                name += f"_of_{owner}"
            taken.add(key)
            lines = _by_density(view, lines) if owner == "density" else _by_method(view, lines, key)
            series = lines["series"].unique()[:MOST_METHODS]
            looks = {label: style.line_style(index) for index, label in enumerate(series)}
            x_label = labels.of_key(key)
            caption = f"{about_bands} It is drawn against the {owner}'s {x_label}."
            if looks.keys() <= {*view.shown}:  # Otherwise two series could get one look.
                looks = style.looks(view)
            chart = _Chart(name, caption, x_label, axis, view.scale.has_ratios, looks)
            shown = [labels.of_value(key, x) if isinstance(x, str) else x for x in lines["x"]]
            lines = lines.assign(x=pd.Series(shown, lines.index, object))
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
        own = str(view.study.source(line)["label"])
        panels.append(f"{view.study.labels.of_truth(line.density, line.rest, own)}, n = {line.n}")
    return lines.assign(panel=panels, series=lines["label"])


def _by_method(view: View, lines: pd.DataFrame, key: str) -> pd.DataFrame:
    """Methods without the setting are drawn as level lines."""
    is_swept = lines["is_swept"]
    series = view.study.labels.of_methods(lines, across_densities=True, without=[key])
    lines = lines.assign(panel=lines["truth"] + ", n = " + lines["n"].astype(str), series=series)
    return pd.concat([lines[is_swept], lines[~is_swept].assign(x=None)])


def _pages(view: View, lines: pd.DataFrame, chart: _Chart) -> Iterator[Picture]:
    middle = lines["middle"].astype(float)
    drawn = lines[np.isfinite(middle) & ((middle > 0) | (not chart.is_log))]
    for suffix, panels in style.pages(drawn["panel"].unique().tolist(), style.PANELS_PER_PAGE):
        shown = drawn[drawn["panel"].isin(panels)]
        behind = view.lines.loc[lines.index[lines["panel"].isin(panels)]]
        caption = f"{chart.caption} {view.describe(behind)}"
        yield Picture(f"{view.name}_{chart.name}{suffix}", caption, partial(_page, shown, chart))


def _page(lines: pd.DataFrame, chart: _Chart) -> Figure:
    figure, axes = style.panels(lines["panel"].nunique())
    for ax, (panel, of_panel) in zip(axes, lines.groupby("panel", sort=False), strict=True):
        if chart.is_log:  # A band that reaches zero ends at a tenth of its line.
            low = of_panel["low"].where(~(of_panel["low"] <= 0), of_panel["middle"] / 10)
            of_panel = of_panel.assign(low=low)
        _draw(ax, of_panel, chart.looks)
        if chart.reference is not None:
            ax.axhline(chart.reference, color="black", linestyle="--", linewidth=0.8)
            ax.update_datalim([(np.mean(ax.get_xlim()), chart.reference)])
            ax.autoscale_view(scalex=False)
        if chart.is_log:
            style.log_axis(ax, "y")
        ax.set_title(style.wrapped(str(panel), 28 if len(axes) > 4 else 45))
        ax.set_xlabel(style.wrapped(chart.x_label, 30))
        if ax.get_subplotspec().is_first_col():
            ax.set_ylabel(style.wrapped(chart.y_label, 26))
    style.shared_legend(figure)
    return figure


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
