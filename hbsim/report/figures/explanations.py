"""Figures of bias and variance, and of agreement with a publication."""

from collections.abc import Iterator
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.analysis.agreement import LARGEST_Z, SIGNIFICANCE
from hbsim.analysis.decomposition import StoredCurves, curves_of
from hbsim.report.explanations import describe_lines, split_of
from hbsim.report.figures import style
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.published import agreement_of
from hbsim.report.studies import Study
from hbsim.study.cells import marks_of, settings_of
from hbsim.study.labels import Labels

_PARTS = {"mise": "MISE", "isb": "squared bias", "iv": "variance"}
_MOST_SETTINGS = 3
"""Of one method in the figure of mean estimates: its first, its best and its last."""


def bias_and_variance(study: Study) -> Iterator[Picture]:
    if (table := split_of(study)) is None:
        return
    described = describe_lines(study, table)
    caption = (
        "The MISE and its two parts, with bars of two standard errors. A squared bias that is "
        f"not significantly above zero can fall below the axis. {described}"
    )
    for suffix, page in style.pages(list(_panels(table, study.labels)), style.PANELS_PER_PAGE):
        yield Picture(f"{study.name}_bias_and_variance{suffix}", caption, partial(_parts, page))
    yield from _mean_estimates(study, table, described)


def _parts(page: list["_Panel"]) -> Figure:
    figure, axes = style.panels(len(page))
    for ax, (title, key, lines) in zip(axes, page, strict=True):
        _draw_parts(ax, lines, key)
        ax.set_title(style.wrapped(title, 30 if len(page) > 4 else 45))
        ax.set_ylabel("integrated over x" if ax.get_subplotspec().is_first_col() else "")
    style.shared_legend(figure)
    return figure


class _Panel(NamedTuple):
    title: str
    setting: str
    """The swept number on the axis, or "" if that has the methods."""
    lines: pd.DataFrame
    """Each with its `x`."""


def _panels(table: pd.DataFrame, labels: Labels) -> Iterator[_Panel]:
    for (truth, n), cell in table.groupby(["name", "n"], sort=False):
        place = f"{truth}, n = {n}"
        unswept = []
        for method, lines in cell.groupby("method", sort=False):
            sweeps = list(_sweeps(f"{place}, {labels.of_method(str(method))}", lines, labels))
            yield from sweeps
            if not sweeps:
                unswept.append(lines.assign(x=lines["label"]))
        if unswept:
            yield _Panel(place, "", pd.concat(unswept))


def _sweeps(title: str, lines: pd.DataFrame, labels: Labels) -> Iterator[_Panel]:
    """One method against its number with the most values, for each choice of its other settings."""
    settings = pd.DataFrame(settings_of(lines), lines.index)
    numbers = [key for key in settings if all(isinstance(value, Real) for value in settings[key])]
    swept = max(numbers, key=lambda key: settings[key].nunique(), default=None)
    if swept is None or settings[swept].nunique() < 2:
        return
    others = settings.drop(columns=swept).astype(str)
    titles = pd.Series(title, lines.index)
    for key in others.columns[others.nunique() > 1]:
        titles += ", " + others[key].map(partial(labels.of_setting, key))
    for name, series in lines.assign(x=settings[swept]).groupby(titles + marks_of(lines)):
        yield _Panel(str(name), labels.of_key(swept), series.sort_values("x"))


def _draw_parts(ax: Any, lines: pd.DataFrame, key: str) -> None:
    x = lines["x"].to_numpy(float) if key else np.arange(len(lines))
    for index, (column, label) in enumerate(_PARTS.items()):
        look = style.line_style(index)
        places = x
        if column == "mise":
            look["color"] = "black"
        if not key:  # A method's three points stand side by side.
            look["linestyle"] = ""
            places = x + 0.15 * (index - 1)
        values = lines[column].where(np.isfinite(lines[column]))
        errors = 2 * lines[f"{column}_se"].fillna(0)
        ax.errorbar(places, values, errors, label=label, elinewidth=0.7, **look)
    totals = lines["mise"][np.isfinite(lines["mise"]) & (lines["mise"] > 0)]
    if len(totals):
        style.log_axis(ax, "y", (totals.min() / 50, totals.max() * 1.5))
    if key:
        style.ticks_at(ax, sorted(set(x)))
        ax.set_xlabel(style.wrapped(key, 30))
    else:
        ax.set_xticks(
            x, [style.shortened(label, 22) for label in lines["x"]], rotation=25, ha="right", size=7
        )
        ax.set_xlim(-0.5, len(x) - 0.5)


def _mean_estimates(study: Study, table: pd.DataFrame, described: str) -> Iterator[Picture]:
    chosen = []
    for _, lines in table.groupby(["name", "n", "method"], sort=False):
        if len(lines) > _MOST_SETTINGS:
            lines = lines.loc[
                list(dict.fromkeys([lines.index[0], lines["mise"].idxmin(), lines.index[-1]]))
            ]
        chosen += lines.itertuples()
    caption = (
        "On the line: the truth in grey, and the mean estimate, with a band between its pointwise "
        "5% and 95% quantiles. In the plane: the bias, red where the mean estimate is too high, "
        "over the truth's contours. Of a sweep, the ends and the best setting are shown. "
        f"{described}"
    )
    for suffix, page in style.pages(chosen, style.PANELS_PER_PAGE):
        yield Picture(f"{study.name}_mean_estimates{suffix}", caption, partial(_means, study, page))


def _means(study: Study, page: list[Any]) -> Figure:
    figure, axes = style.panels(len(page), height=0.72)
    for ax, line in zip(axes, page, strict=True):
        source = study.source(study.summary[study.summary["cell"] == line.cell].iloc[0])
        curves = curves_of(study.results.successes(line.cell), source)
        assert curves is not None
        draw = _draw_band if len(curves.axes) == 1 else _draw_bias
        draw(ax, curves, source["window"]["box"])
        title = f"{line.label}, {line.name}, n = {line.n}"
        ax.set_title(style.wrapped(title, 28 if len(page) > 4 else 42))
    style.shared_legend(figure)
    return figure


def _draw_band(ax: Any, curves: StoredCurves, box: list[list[float]]) -> None:
    (x,) = curves.axes
    ((left, right),) = box
    seen = (x >= left) & (x <= right)
    x = x[seen]
    truth = curves.truth[seen]
    estimates = curves.estimates[:, seen]
    low, high = np.quantile(estimates, [0.05, 0.95], axis=0)
    ax.plot(x, truth, color="0.55", linewidth=2, label="truth")
    ax.fill_between(
        x, low, high, color=style.COLOURS[0], alpha=0.22, linewidth=0, label="5% to 95%"
    )
    ax.plot(x, estimates.mean(axis=0), color=style.COLOURS[0], linewidth=1, label="mean estimate")
    top = min(max(truth.max(), high.max()), 5 * np.quantile(truth[truth > 0], 0.95))  # For a pole.
    ax.set(xlim=(left, right), ylim=(max(min(low.min(), 0), -top) - 0.03 * top, 1.05 * top))


def _draw_bias(ax: Any, curves: StoredCurves, box: list[list[float]]) -> None:
    (x, y) = curves.axes
    shape = [len(axis) for axis in curves.axes]
    bias = (curves.estimates.mean(axis=0) - curves.truth).reshape(shape)
    reach = np.abs(bias[np.isfinite(bias)]).max() or 1.0
    image = ax.pcolormesh(x, y, bias.T, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
    ax.contour(
        x, y, np.sqrt(curves.truth).reshape(shape).T, 4, colors="black", linewidths=0.4, alpha=0.5
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.05, 1))).ax.tick_params(labelsize=7)
    ax.set(xlim=box[0], ylim=box[1])


def against_published(study: Study) -> Iterator[Picture]:
    if (found := agreement_of(study)) is None or found.lines.empty:
        return
    caption = (
        f"Our values against the published ones. Chance keeps {1 - SIGNIFICANCE:.0%} of z-scores "
        f"in the grey band. Outside it: {found.is_beyond.sum():,} of {len(found.lines):,}."
    )
    lines = found.lines.assign(method=found.lines["method"].map(study.labels.of_method))
    yield Picture(f"{study.name}_agreement", caption, partial(_agreement, lines))


def _agreement(lines: pd.DataFrame) -> Figure:
    (figure, (left, right)) = style.panels(2)
    # An estimate of a squared bias can be negative, or lost in its noise. It then shows among the
    # z-scores alone.
    is_log = (lines["published"] > 0).all() and (lines["ours"] > 0).mean() > 0.8
    methods = lines["method"].where(lines["method"].isin(lines["method"].unique()[:11]), "others")
    for index, (method, part) in enumerate(lines.groupby(methods)):
        look = style.line_style(index) | {"linestyle": "", "alpha": 0.7, "markeredgewidth": 0}
        ours = part["ours"].where(part["ours"] > 0) if is_log else part["ours"]
        is_seen = ~is_log | (part["published"] > part["ours_se"].fillna(0) / 10)
        left.plot(
            part["published"][is_seen], ours[is_seen], label=style.legend_text(method), **look
        )
        right.plot(part["published"], part["z"], **look)
    ends = left.dataLim.intervalx.tolist()
    left.plot(ends, ends, color="black", linewidth=0.6)
    right.axhspan(-LARGEST_Z, LARGEST_Z, color="0.92", zorder=0)
    if is_log:
        style.log_axis(left, "x")
        style.log_axis(left, "y")
        style.log_axis(right, "x")
    left.set(xlabel="published", ylabel="ours")
    right.set(xlabel="published", ylabel="z-score")
    style.shared_legend(figure)
    return figure
