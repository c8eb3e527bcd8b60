"""Figures with a line per method: against the sample size, or against a swept setting."""

import json
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hbsim.report.figures import style
from hbsim.report.figures.style import Picture
from hbsim.report.tables import contrasts
from hbsim.report.views import MOST_METHODS, View
from hbsim.study.cells import marks_of, names_of, parsed
from hbsim.text.escaping import file_name

_QUARTILES = {"q1": "low", "median": "middle", "q3": "high"}


def against_n(view: View) -> Iterator[Picture]:
    lines = view.lines[view.lines["label"].isin(view.shown) & view.lines["dataset"].isna()]
    caption = f"Median {view.scale.label}, with a band between the quartiles."
    has_ratios = view.scale.has_ratios
    yield from by_truth(
        view,
        lines.rename(columns=_QUARTILES),
        "error_against_n",
        view.scale.axis,
        caption,
        has_ratios,
    )
    if not view.baseline:
        return
    lines = contrasts(view).loc[lambda found: found["dataset"].isna()]
    words = view.scale.words
    what = f"{words.statistic} {view.scale.label} {words.to_baseline}"
    caption = f"{what} that of {view.baseline}, with a paired 95% interval."
    axis = f"{words.contrast} to {view.baseline}"
    yield from by_truth(
        view, lines, f"ratio_to_{view.baseline}", axis, caption, has_ratios, view.scale.parity
    )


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
    lines = lines.assign(x=lines["n"], panel=lines["truth"], series=lines["label"])
    dims = pd.Series(
        [view.study.source(line)["dim"] for line in lines.itertuples()], lines.index, int
    )
    is_split = dims.nunique() > 1 and lines["truth"].nunique() > 6
    for dim, part in lines.groupby(dims.clip(upper=3 if is_split else 0)):
        full = f"{name}_{dim}d" if is_split else name
        yield from _pages(
            view, part, full, ("sample size n", axis), caption, style.looks(view), is_log, reference
        )


def against_settings(view: View) -> Iterator[Picture]:
    """A figure for each setting that a density or a method takes at several values."""
    lines = view.lines.rename(columns=_QUARTILES)
    for column, owner in (("density_params", "density"), ("params", "method")):
        settings = lines[column].map(parsed)
        for key in dict.fromkeys(key for chosen in settings for key in chosen):
            values = settings.map(
                lambda chosen, key=key: json.dumps(chosen[key]) if key in chosen else None
            )
            is_swept = values.groupby(lines[owner]).transform("nunique") > 1
            if not is_swept.any():
                continue
            rest = settings.map(
                lambda chosen, key=key: {k: v for k, v in chosen.items() if k != key}
            )
            chosen = lines.assign(x=values.map(json.loads, na_action="ignore"), rest=rest)
            chosen = (
                _by_density(view, chosen[is_swept])
                if owner == "density"
                else _by_method(chosen, is_swept)
            )
            series = chosen["series"].unique()[:MOST_METHODS]
            looks = {
                label: style.line_style(index) for index, label in enumerate(series)
            } | style.looks(view)
            caption = (
                f"Median and quartiles of the {view.scale.label}, against the {owner}'s {key}."
            )
            is_ambiguous = owner == "method" and key in ("n", "time")
            name = f"error_against_{key}_of_method" if is_ambiguous else f"error_against_{key}"
            axes = key, view.scale.axis
            yield from _pages(
                view,
                chosen[chosen["series"].isin(series)],
                name,
                axes,
                caption,
                looks,
                view.scale.has_ratios,
            )


def _by_density(view: View, lines: pd.DataFrame) -> pd.DataFrame:
    lines = lines[lines["label"].isin(view.shown)]
    panels = [
        ", ".join(
            [
                view.study.label(line.density),
                *(f"{k} = {v}" for k, v in line.rest.items()),
                f"n = {line.n}",
            ]
        )
        for line in lines.itertuples()
    ]
    return lines.assign(panel=panels, series=lines["label"])


def _by_method(lines: pd.DataFrame, is_swept: pd.Series) -> pd.DataFrame:
    """Methods without the setting are drawn as level lines."""
    params = lines["params"].mask(is_swept, lines["rest"].map(json.dumps))
    series = names_of(lines.assign(params=params, method_key=""), across_densities=True)
    panels = lines["truth"] + ", n = " + lines["n"].astype(str)
    lines = lines.assign(panel=panels, series=series + marks_of(lines))
    return pd.concat([lines[is_swept], lines[~is_swept].assign(x=None)])


def _pages(
    view: View,
    lines: pd.DataFrame,
    name: str,
    axes_names: tuple[str, str],
    caption: str,
    looks: dict[str, Any],
    is_log: bool,
    reference: float | None = None,
) -> Iterator[Picture]:
    middle = lines["middle"].astype(float)
    lines = lines[np.isfinite(middle) & ((middle > 0) | (not is_log))]
    for suffix, panels in style.pages(lines["panel"].unique().tolist(), style.PANELS_PER_PAGE):
        figure, axes = style.panels(len(panels))
        for ax, panel in zip(axes, panels, strict=True):
            _draw(ax, lines[lines["panel"] == panel], looks)
            if reference is not None:
                ax.axhline(reference, color="black", linestyle="--", linewidth=0.8)
                ax.update_datalim([(np.mean(ax.get_xlim()), reference)])
                ax.autoscale_view(scalex=False)
            if is_log:
                style.log_axis(ax, "y")
            ax.set(
                title=style.wrapped(panel, 28 if len(axes) > 4 else 45),
                xlabel=style.wrapped(axes_names[0], 30),
            )
            if ax.get_subplotspec().is_first_col():
                ax.set_ylabel(style.wrapped(axes_names[1], 26))
        style.shared_legend(figure)
        text = f"{caption} {view.describe(lines[lines['panel'].isin(panels)])}"
        yield Picture(file_name(f"{view.name}_{name}{suffix}"), text, figure)


def _draw(ax: Any, lines: pd.DataFrame, looks: dict[str, Any]) -> None:
    values = [x for x in lines["x"] if x is not None and x == x]
    is_numeric = all(isinstance(x, Real) and not isinstance(x, bool) for x in values)
    names = list(dict.fromkeys(map(str, values)))
    series = [label for label in looks if label in set(lines["series"])]
    for index, label in enumerate(series):
        line, look = (
            lines[lines["series"] == label],
            looks[label] | {"label": style.legend_text(label)},
        )
        if line["x"].isna().all():
            ax.axhline(line["middle"].iloc[0], **look | {"marker": "", "linestyle": ":"})
            continue
        line = line.dropna(subset="x")
        x = np.array(
            [x if is_numeric and len(names) > 1 else names.index(str(x)) for x in line["x"]], float
        )
        low, middle, high = (
            line[["low", "middle", "high"]].to_numpy(float)[order := np.argsort(x)].T
        )
        x = x[order] + (0.6 * ((index + 0.5) / len(series) - 0.5) if len(names) == 1 else 0)
        ax.plot(x, middle, **look)
        if len(x) > 1:
            ax.fill_between(
                x,
                low,
                high,
                color=look["color"],
                alpha=0.15 if len(series) < 7 else 0.07,
                linewidth=0,
            )
        elif np.isfinite([low, high]).all():
            ax.vlines(x, low, high, color=look["color"])
    if is_numeric and len(names) > 1:
        style.ticks_at(ax, sorted(set(values)))
    else:
        ax.set_xticks(range(len(names)), [style.wrapped(name, 12) for name in names])
        ax.set_xlim(-0.5, max(len(names), 1) - 0.5)
