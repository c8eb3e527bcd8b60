"""Box plots by method, and error against time."""

from collections.abc import Iterator

import numpy as np

from hbsim.analysis.intervals import quantiles
from hbsim.report.figures import style
from hbsim.report.figures.style import Picture
from hbsim.report.views import View


def box_plots(view: View) -> Iterator[Picture]:
    comparisons, labels = view.comparisons, view.shown
    if is_narrowed := len(comparisons) > style.PANELS_PER_PAGE:
        comparisons = list(
            {comparison.lines["truth"].iloc[0]: comparison for comparison in comparisons}.values()
        )
    per_page = 3 * max(2, min(5, 40 // len(labels)))
    for suffix, page in style.pages(comparisons, per_page):
        columns = min(len(page), 2 if len(page) == 4 else 3)
        figure, axes = style.panels(len(page), columns=columns, inches=0.6 + 0.17 * len(labels))
        for ax, comparison in zip(axes, page, strict=True):
            drawn = {}
            for row, label in enumerate(labels):
                if label in comparison.labels:
                    line, values = (
                        comparison.lines.iloc[at := comparison.labels.index(label)],
                        comparison.values[at],
                    )
                    notes = {"failed": line["lost"], "infinite": np.isinf(values).sum()}
                    if note := ", ".join(
                        f"{count} {word}" for word, count in notes.items() if count
                    ):
                        ax.text(
                            1,
                            row,
                            note,
                            transform=ax.get_yaxis_transform(),
                            ha="right",
                            va="center",
                            size=6.5,
                        )
                    if np.isfinite(values).any():
                        drawn[row] = values[np.isfinite(values)]
            names = ("whislo", "q1", "med", "q3", "whishi")
            boxes = [
                dict(zip(names, quantiles(v, [0, 0.25, 0.5, 0.75, 1]), strict=True))
                for v in drawn.values()
            ]
            if boxes:
                looks = {
                    "boxprops": {"facecolor": "#cfe3f1", "linewidth": 0.7},
                    "medianprops": {"color": "black"},
                }
                looks |= {"whiskerprops": {"linewidth": 0.7}, "orientation": "horizontal"}
                ax.bxp(
                    boxes,
                    list(drawn),
                    widths=0.62,
                    patch_artist=True,
                    showfliers=False,
                    showcaps=False,
                    manage_ticks=False,
                    **looks,
                )
                if view.scale.has_ratios:
                    style.log_axis(ax, "x")
            is_first = ax.get_subplotspec().is_first_col()
            ax.set_yticks(
                range(len(labels)),
                [style.shortened(name, 34) if is_first else "" for name in labels],
                size=7.5,
            )
            truth, n = comparison.lines[["truth", "n"]].iloc[0]
            ax.set(
                ylim=(len(labels) - 0.4, -0.6),
                title=style.wrapped(f"{truth}, n = {n}", 72 // columns),
            )
        figure.supxlabel(style.wrapped(view.scale.axis, 80), size=8.5)
        numbers = [view.comparisons.index(comparison) for comparison in page]
        lines = view.lines[
            view.lines["comparison"].isin(numbers) & view.lines["label"].isin(labels)
        ]
        caption = (
            f"The {view.scale.label} of each replicate{', at the largest n' if is_narrowed else ''}"
        )
        caption += f": median, quartiles and range. {view.describe(lines)}"
        yield Picture(f"{view.name}_boxes{suffix}", caption, figure)


def against_time(view: View) -> Iterator[Picture]:
    if view.scale.name == "seconds":
        return
    rows, looks = view.study.rows, style.looks(view)
    lines = view.blocks[0].lines  # Only these can be averaged.
    lines = lines[lines["label"].isin(view.shown)].dropna(subset="median")
    lines = lines.assign(seconds=lines["cell"].map(rows.groupby("cell")["seconds"].median()))
    is_relative = len(view.labels) > 1 and lines["truth"].nunique() > 1
    column, has_ratios = "gap" if is_relative else "median", view.scale.has_ratios
    lines = lines[
        np.isfinite(lines[column].fillna(0)).groupby(lines["label"]).transform("all")
        & lines[column].notna()
        & (lines["seconds"] > 0)
        & ((lines[column] > 0) | (not has_ratios))
    ]
    if lines.empty:
        return
    figure, (ax,) = style.panels(1, height=0.7)
    lines = lines.assign(
        x=np.log(lines["seconds"]), y=np.log(lines[column]) if has_ratios else lines[column]
    )
    for label in (label for label in view.shown if label in set(lines["label"])):
        of_method = lines[lines["label"] == label]
        points = of_method.groupby(
            of_method["n"].where(of_method["dataset"].isna() & (not is_relative), 0)
        )[["x", "y"]].mean()
        y = np.exp(points["y"]) if has_ratios else points["y"]
        ax.plot(
            np.exp(points["x"]), y, label=style.legend_text(label), markersize=6, **looks[label]
        )
    style.log_axis(ax, "x")
    if has_ratios:
        style.log_axis(ax, "y")
    relative = f"{'ratio' if has_ratios else 'gap'} to the best median {view.scale.symbol}"
    ax.set(
        xlabel="seconds to fit",
        ylabel=style.wrapped(relative if is_relative else f"median {view.scale.axis}", 44),
    )
    style.shared_legend(figure)
    is_warm = "warmed_up" in rows and bool(rows.loc[rows["error"].isna(), "warmed_up"].all())
    caption = (
        "Error against the median time of a fit, "
        + ("averaged over the cells. " if is_relative else "with a point per n. ")
        + (
            "Each fit was timed alone, after a warm-up. "
            if is_warm
            else "The times are rough: for a paper, run with warm_up=true. "
        )
        + view.describe(lines)
    )
    yield Picture(f"{view.name}_error_against_time", caption, figure)
