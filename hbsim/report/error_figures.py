"""Figures against the sample size: the error, its ratio to the KDE's, and the coefficients kept."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.escaping import plain_label
from hbsim.report import style
from hbsim.report.studies import Study
from hbsim.report.style import Picture
from hbsim.report.tables import baselines
from hbsim.study.comparison import median_ratio_interval
from hbsim.study.results import variant_labels

_PANELS_PER_FIGURE = 15
_RECOMMENDED = {"criterion": "normalised", "delta_j": 2, "rule": "jackknife"}
_Band = tuple[float, float, float]


class _Kind(NamedTuple):
    name: str
    axis_label: str
    caption: str
    band: Callable[[Any], _Band | None]
    """From a line of the summary to the low, middle and high value."""


def error_figures(study: Study) -> Iterator[Picture]:
    cells, narrowed = _few_enough(study.simulated)
    kde = baselines(study.simulated)

    def quartiles(column: str, line: Any) -> _Band | None:
        values = study.values(line.cell, column)
        return (
            tuple(values.quantile([0.25, 0.5, 0.75]))
            if len(values) and values.median() > 0
            else None
        )

    def ratio(line: Any) -> _Band | None:
        if line.method == "kde" or (line.density, line.n) not in kde:
            return None
        first, second = study.paired(line.cell, kde[line.density, line.n].cell)
        if not len(first):
            return None
        middle, low, high = median_ratio_interval(first, second)
        return low, middle, high

    kinds = [
        _Kind(
            "error_against_n",
            "error $H^2$",
            "Median squared Hellinger distance, with a band between the quartiles.",
            lambda line: quartiles("h2", line),
        ),
        _Kind(
            "ratio_to_kde",
            "error / KDE's error",
            "Median error as a fraction of the KDE's, with a paired 95% interval. Below "
            "the dashed line a method is ahead.",
            ratio,
        ),
        _Kind(
            "coefficients_kept",
            "coefficients kept",
            "Median count of coefficients, with a band between the quartiles.",
            lambda line: quartiles("coefficients", line),
        ),
    ]
    for suffix, page in _pages(study, cells):
        looks = {
            label: style.line_style(i)
            for i, label in enumerate(page.loc[page["series"] != "kde", "series"].unique())
        }
        for kind in kinds:
            bands = {line.Index: band for line in page.itertuples() if (band := kind.band(line))}
            if bands:
                drawn = page.join(
                    pd.DataFrame(bands, index=["low", "middle", "high"]).T, how="inner"
                )
                caption = f"{kind.caption} {narrowed}{study.describe(page)}"
                yield Picture(
                    f"{study.name}_{kind.name}{suffix}", caption, _draw(study, drawn, kind, looks)
                )


def _few_enough(cells: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Keep to the paper's recommended settings, one factor at a time, until the lines are few."""
    fixed = []
    for factor, value in _RECOMMENDED.items():
        crowded = cells.groupby("density")["label"].nunique().max() > len(style.COLOURS) - 1
        if crowded and value in set(cells[factor].dropna()):
            cells = cells[cells[factor].isna() | (cells[factor] == value).fillna(False)]
            fixed.append(f"{factor} = {value}")
    # A wavelet that only changes from panel to panel belongs in the panels' titles.
    one_each = cells.groupby("density")["wavelet"].nunique().max() == 1
    series = variant_labels(cells.assign(wavelet=None) if one_each else cells)
    return cells.assign(series=series), f"Shown: {', '.join(fixed)}. " * bool(fixed)


def _pages(study: Study, cells: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Split by dimension, and then so that panels and colours suffice."""
    dims = cells["density"].map(lambda name: study.densities[name]["dim"])
    for dim, group in cells.groupby(dims, sort=False):
        is_kde = group["series"] == "kde"
        by_density = pd.factorize(group["density"])[0] // _PANELS_PER_FIGURE
        by_series = pd.factorize(group["series"].mask(is_kde))[0].clip(0) // len(style.COLOURS)
        parts = sorted(set(zip(by_density, by_series, strict=True)))
        for index, (a, b) in enumerate(parts, 1):
            suffix = f"_{dim}d" * (dims.nunique() > 1) + f"_{index}" * (len(parts) > 1)
            yield suffix, group[(by_density == a) & ((by_series == b) | is_kde)]


def _wrap(title: str, width: int) -> str:
    """Break after a comma where there is one."""
    parts = title.replace(", ", ",\n", 1).split("\n") if len(title) > width else [title]
    return "\n".join(textwrap.fill(part, width) for part in parts)


def _draw(study: Study, drawn: pd.DataFrame, kind: _Kind, looks: dict[str, Any]) -> Any:
    figure, axes = style.panels(drawn["density"].nunique())
    for ax, (density, own) in zip(axes, drawn.groupby("density", sort=False), strict=True):
        for label, line in own.groupby("series", sort=False):
            look, text = looks.get(label, style.BASELINE), plain_label(textwrap.fill(label, 60))
            ax.plot(line["n"], line["middle"], label=" " * text.startswith("_") + text, **look)
            if len(line) > 1:
                ax.fill_between(
                    line["n"],
                    line["low"],
                    line["high"],
                    color=look["color"],
                    alpha=0.15,
                    linewidth=0,
                )
            elif np.isfinite(line["low"]).all():
                ax.vlines(line["n"], line["low"], line["high"], color=look["color"])
        if kind.name == "ratio_to_kde":
            ax.plot([own["n"].min() / 1.05, own["n"].max() * 1.05], [1, 1], "k--", linewidth=0.8)
        ax.set_yscale("log")
        style.plain_log_axis(ax.yaxis)
        style.sample_size_axis(ax, own["n"].unique().tolist())
        wavelets = own["wavelet"].dropna().unique()
        differs = len(wavelets) == 1 < drawn["wavelet"].nunique()
        title = study.label(density) + (f", {wavelets[0]}" if differs else "")
        ax.set_title(plain_label(_wrap(title, 24 if len(axes) > 4 else 45)))
        if ax.get_subplotspec().is_first_col():
            ax.set_ylabel(kind.axis_label)
    style.shared_legend(figure)
    return figure
