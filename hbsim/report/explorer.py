"""What the report's script draws its interactive charts from."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.intervals import quantiles
from hbsim.report.figures import style
from hbsim.report.studies import Study
from hbsim.report.views import MOST_METHODS, View, views_of

# plotly's names for matplotlib's.
_SYMBOLS = {"o": "circle", "s": "square", "^": "triangle-up", "D": "diamond", "x": "x"}
_SYMBOLS |= {"v": "triangle-down", "P": "cross", "*": "star", "<": "triangle-left"}
_SYMBOLS |= {"h": "hexagon", ">": "triangle-right", "p": "pentagon", "X": "x"}
_DASHES = {"-": "solid", "--": "dash", "-.": "dashdot"}


def explorer_of(study: Study, views: list[View]) -> dict[str, Any]:
    if not views:
        return {"metrics": []}
    first = views[0]
    by_metric = {view.scale.name: view for view in views}
    ranked = [name for name in study.results.measured if study.results.metrics[name].better]
    for name in [*ranked, "seconds"]:
        if name not in by_metric:
            for view in views_of(study, replace(first.reading, metric=name, better=None)):
                by_metric[name] = view
    truths = study.simulated["truth"].unique().tolist()
    compared = (fits for view in by_metric.values() for fits in view.comparisons)
    labels = list(dict.fromkeys([*first.labels, *(label for f in compared for label in f.labels)]))
    metrics = [
        {
            "name": name,
            "axis": view.scale.axis,
            "log": view.scale.has_ratios,
            "lines": list(_lines(view, truths, labels)),
        }
        for name, view in by_metric.items()
    ]
    in_figures = style.looks(first)
    looks = [
        in_figures.get(label) or style.line_style(index % MOST_METHODS)
        for index, label in enumerate(labels)
    ]
    return {
        "truths": truths,
        "methods": labels,
        "shown": [labels.index(label) for label in first.shown],
        "looks": [
            [look["color"], _SYMBOLS[look["marker"]], _DASHES[look["linestyle"]]] for look in looks
        ],
        "metrics": metrics,
        "statistic": first.statistic,
        "failures": FAILURES[first.failures],
    }


def _lines(view: View, truths: list[str], labels: list[str]) -> Iterator[list[Any]]:
    """For each method in each cell: the truth's number, n, the method's number, its failures, five
    quantiles, its mean, and that mean's standard error."""
    for fits in view.comparisons:
        has_no_mean = fits.ruled_out("mean")
        for line, values, is_out in zip(
            fits.lines.itertuples(), fits.scores, has_no_mean, strict=True
        ):
            found = quantiles(values[~np.isnan(values)], [0, 0.25, 0.5, 0.75, 1])
            numbers = [*found, np.nan if is_out else line.mean, line.mean_se]
            place = [truths.index(line.truth), int(line.n), labels.index(line.label)]
            yield [*place, int(line.failures), *map(_for_json, numbers)]


def _for_json(value: float) -> float | str:
    """JSON has only finite numbers. JavaScript reads these texts as the others."""
    if np.isfinite(value):
        return float(f"{value:.4g}")
    return "NaN" if np.isnan(value) else "Infinity" if value > 0 else "-Infinity"
