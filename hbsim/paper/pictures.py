"""The paper's three kinds of figure: true densities, the choice of level, and fits to real data."""

import math
import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm

import hbsim
from hbsim.base.arrays import Floats, grid_points
from hbsim.estimators.names import CRITERIA
from hbsim.paper.layouts import level_gaps, mean_gap_interval
from hbsim.report.figures import style
from hbsim.report.figures.curves import by_truth
from hbsim.report.figures.style import Figure, Picture
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.text.escaping import plain_label
from hbsim.user_code.project import reserved_names, shipped_root

# The sample sizes at which the paper draws its curves. Elsewhere the largest is drawn.
_CURVES_AT = {
    ("comb", "db4"): 500,
    ("comb", "sym6"): 1000,
    ("pyramids", "sym6"): 3500,
    ("pyramids", "bior2.8"): 3500,
}
_SYMBOLS = {
    "normalised": (r"$\hat{J} - J^*$", r"$\widehat{\mathcal{B}}(J)$", r"$\mathcal{H}^2(J)$"),
    "unnormalised": (
        r"$\hat{J}_\circ - J^*_\circ$",
        r"$\widehat{\mathcal{B}}_\circ(J)$",
        r"$\mathcal{H}^2_\circ(J)$",
    ),
}
_ERROR_CURVES = {"normalised": "error_curve", "unnormalised": "unnormalised_error_curve"}


def figures(study: Study, views: list[View]) -> Iterator[Picture]:
    if study.name not in ("thresholding_full", "beyond"):  # Theirs would repeat the others'.
        yield from _gallery(study)
    yield from _resolution_figures(study)
    yield from _real_data_figures(study)
    for view in (view for view in views if view.name == study.name):
        yield from _coefficients(view)


def _coefficients(view: View) -> Iterator[Picture]:
    if view.lines["rule"].isna().all():
        return
    results = view.study.results
    cells = results.cells["cell"].to_numpy()[results.fits["position"]]
    counts = results.fits["coefficients"].astype(float).groupby(cells)
    bands = {
        name: counts.quantile(q) for name, q in (("low", 0.25), ("middle", 0.5), ("high", 0.75))
    }
    lines = view.lines[view.lines["label"].isin(view.shown) & view.lines["rule"].notna()]
    caption = "Median count of coefficients, with a band between the quartiles."
    lines = lines[lines["dataset"].isna()].join(pd.DataFrame(bands), on="cell")
    yield from by_truth(view, lines, "coefficients_kept", "coefficients kept", caption)


def _gallery(study: Study) -> Iterator[Picture]:
    """The study's densities on the square, of those that the paper has."""
    names = [
        source["name"]
        for source in study.sources.values()
        if source["name"] in reserved_names("densities")
        and source["dim"] == 2
        and not source.get("params")
    ]
    if names:
        caption = "The true densities, on a square-root colour scale."
        yield Picture(f"{study.name}_true_densities", caption, partial(_truths, study, names))


def _truths(study: Study, names: list[str]) -> Figure:
    figure, axes = style.panels(len(names), height=0.72)
    line = np.linspace(0, 1, 321)
    for letter, name, ax in zip("abcdefghijklmnop", names, axes, strict=False):
        values = (
            hbsim.get_density(name, shipped_root())
            .pdf(grid_points([line, line]))
            .reshape(len(line), -1)
        )
        _draw_density(ax, values, [0, 1, 0, 1])
        ax.set(
            title=plain_label(f"({letter}) {study.label(name)}"),
            xlabel="$x_1$",
            ylabel="$x_2$",
            aspect="equal",
        )
    return figure


def _draw_density(ax: Any, values: Floats, extent: Any) -> None:
    norm = PowerNorm(0.5, 0, values.max())
    image = ax.imshow(
        values.T, origin="lower", extent=extent, norm=norm, cmap="viridis", aspect="auto"
    )
    image.set(interpolation_stage="data")  # It then has 256 colours, which a PDF stores compactly.
    levels = values.max() * (np.arange(1, 6) / 6) ** 2
    ax.contour(
        values.T, levels, origin="lower", extent=extent, colors="white", linewidths=0.35, alpha=0.7
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label="density")


def _resolution_figures(study: Study) -> Iterator[Picture]:
    if not study.results.has_values("oracle_level"):
        return
    cells = study.simulated[[len(level_gaps(study, cell)) > 0 for cell in study.simulated["cell"]]]
    for density, of_density in cells.groupby("density", sort=False):
        caption = (
            f"{study.label(density)}. Top: the mean of the chosen level minus the "
            "oracle's, with 95% "
            "intervals. Middle and bottom: the criteria and the true errors at each level, as "
            f"medians with a band between the quartiles. "
            + study.describe_column(of_density, "level")
        )
        draw = partial(_level_choice, study, density, of_density)
        yield Picture(f"{study.name}_level_choice_{density}", caption, draw)


def _level_choice(study: Study, density: str, cells: pd.DataFrame) -> Figure:
    columns = list(cells.groupby(["wavelet", "params"]))
    columns.sort(key=lambda column: "bio" in column[0][0])  # Biorthogonal last, as in the paper.
    figure = Figure(figsize=(style.WIDTH / 2 * max(len(columns), 1.3), 7.0))
    grid = figure.subplots(3, len(columns), squeeze=False)
    for index, ((wavelet, _), lines) in enumerate(columns):
        n = _CURVES_AT.get((density, wavelet))
        n = n if n in set(lines["n"]) else lines["n"].max()
        _draw_gaps(grid[0, index], study, lines)
        _draw_curves(grid[1:, index], study, lines[lines["n"] == n])
        for row, text in enumerate([wavelet, f"{wavelet}, $n$ = {n}", f"{wavelet}, $n$ = {n}"]):
            grid[row, index].set_title(f"({chr(97 + row * len(columns) + index)}) {text}")
            grid[row, index].legend()
    figure.suptitle(plain_label(study.label(density)))
    return figure


def _draw_gaps(ax: Any, study: Study, lines: pd.DataFrame) -> None:
    ax.axhline(0, color="grey", linewidth=0.6)
    for criterion, series in lines.groupby("criterion"):
        mean, low, high = np.array(
            [mean_gap_interval(level_gaps(study, cell)) for cell in series["cell"]]
        ).T
        look = style.line_style(CRITERIA.index(criterion)) | {
            "linestyle": "-" if criterion == CRITERIA[0] else "--"
        }
        ax.errorbar(
            series["n"],
            mean,
            [mean - low, high - mean],
            label=_SYMBOLS[criterion][0],
            capsize=2,
            elinewidth=0.7,
            **look,
        )
    ax.set(xlabel="sample size $n$", ylabel="mean difference in level", xlim=(0, None))


def _draw_curves(axes: Any, study: Study, lines: pd.DataFrame) -> None:
    for line in lines.itertuples():
        look = style.line_style(CRITERIA.index(line.criterion))
        columns = ("level_curve", _ERROR_CURVES[line.criterion])
        for ax, column, symbol in zip(axes, columns, _SYMBOLS[line.criterion][1:], strict=True):
            curves = np.stack(study.results.successes(line.cell)[column].to_list())
            # A level that is ruled out is −∞, which ranks lowest and leaves a gap in the line.
            low, middle, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0, method="nearest")
            ax.plot(middle, label=symbol, **look)
            ax.fill_between(
                range(len(middle)), low, high, color=look["color"], alpha=0.2, linewidth=0
            )
            ax.set(xlabel="level $J$", xticks=range(len(middle)))
    # The unnormalised criterion plunges at fine levels, and would flatten all the rest.
    bottom, top = axes[0].get_ylim()
    axes[0].set(ylabel="criterion", ylim=(max(bottom, -0.5), min(top, axes[0].dataLim.y1 + 0.08)))
    axes[1].set(ylabel="true error")
    style.log_axis(axes[1], "y")


def _real_data_figures(study: Study) -> Iterator[Picture]:
    for line in study.summary.drop(study.simulated.index).itertuples():
        fits = study.results.successes(line.cell)
        if fits.empty:
            continue
        fit = fits.iloc[0]
        has_curve = fit["threshold_curve"] is not None and len(fit["threshold_curve"]) > 0
        title = f"{study.label(line.density)}: {line.label}"
        caption = f"{title}, with the data."
        if has_curve:
            caption += " Left: the criterion as details are added, and its maximum."
        draw = partial(_real_data_fit, title, fit, line.criterion if has_curve else None)
        yield Picture(f"{study.name}_{line.plain.removeprefix('wavelet ')}", caption, draw)


def _real_data_fit(title: str, fit: Any, criterion: str | None) -> Figure:
    figure, axes = style.panels(2 if criterion else 1, height=0.72)
    surface = np.reshape(fit["surface"], (math.isqrt(len(fit["surface"])), -1))
    _draw_density(axes[-1], surface, fit["surface_bounds"])
    data = hbsim.load_old_faithful().to_numpy()
    axes[-1].scatter(*data.T, s=4, color="white", edgecolors="black", linewidths=0.25)
    axes[-1].set(xlabel="eruption time (minutes)", ylabel="waiting time (minutes)")
    if criterion:
        _draw_threshold_curve(axes[0], fit, criterion)
    figure.suptitle(plain_label(textwrap.fill(title, 70)))
    return figure


def _draw_threshold_curve(ax: Any, fit: Any, criterion: str) -> None:
    curve = np.asarray(fit["threshold_curve"])
    best = int(np.argmax(curve))
    ax.plot(np.arange(1, len(curve) + 1), curve, color=style.COLOURS[0])
    ax.plot(best + 1, curve[best], "o", color=style.COLOURS[1], markersize=5)
    ax.set_title(
        f"$J$ = {fit['level']}, maximum {curve[best]:.5f}, {fit['coefficients']} coefficients"
    )
    ax.set(
        xlabel=r"details kept, $\tau$",
        ylabel=_SYMBOLS[criterion][1].replace("(J)", r"(\tau)"),
    )
