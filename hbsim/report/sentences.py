"""A study in words: what was run, who wins, by how much, how sure that is, and how it was done."""

import numpy as np
import pandas as pd

from hbsim.analysis.ranking import margin
from hbsim.analysis.summary import numerical_doubt
from hbsim.report.numbers import counted, in_words, ratio, significant
from hbsim.report.studies import Study
from hbsim.report.views import View

_NAMED = ("hbsim", "python", "numpy", "scipy", "scikit-learn")


def what_was_run(study: Study) -> str:
    cells, count = study.summary, len(study.rows)
    methods, settings = cells["method"].nunique(), cells.groupby(["density_key", "n"]).size().max()
    text = counted(methods, "method") + f", in {settings} settings," * bool(settings > methods)
    text += f" on {_places(study)}: {counted(count, 'fit')}"
    failures = cells.groupby("method")["failures"].sum().loc[lambda own: own > 0]
    named = ", ".join(f"{method} {count:,}" for method, count in failures.items())
    text += f", of which {failures.sum():,} failed and are left out ({named})." if named else "."
    short = sum(study.entry.cells[cell] for cell in cells["cell"]) - count
    if short > 0 and "cells" in study.entry.runs[-1]:  # Without a record there is no telling.
        text += f" It is unfinished: {counted(short, 'fit')} are still to be computed."
    return text


def _places(study: Study) -> str:
    cells, parts = study.summary, []
    is_drawn = cells["dataset"].isna() & cells.index.isin(study.simulated.index)
    for own, noun, plural in (
        (cells[is_drawn], "density", "densities"),
        (cells[~is_drawn], "data set", ""),
    ):
        names = own["truth"].unique().tolist()
        if names:
            parts.append(names[0] if len(names) == 1 else counted(len(names), noun, plural))
        if names and plural:
            parts[-1] += f" at n = {_span(own['n'])}"
    counts = _span(study.simulated["replicates"]) if len(study.simulated) else ""
    return in_words(parts) + f", with {counts} replicate{'s' * (counts != '1')}" * bool(counts)


def _span(values: pd.Series) -> str:
    distinct = [f"{value:,}" for value in sorted(set(values))]
    return in_words(distinct) if len(distinct) <= 2 else f"{distinct[0]} to {distinct[-1]}"


def findings(view: View) -> list[str]:
    scale, league, cells = view.scale, view.league, len(view.contests)
    if len(league) == 1:
        medians = view.lines["median"]
        ends = dict.fromkeys(significant(value) for value in (medians.min(), medians.max()))
        return [f"The median {scale.label} of {league.index[0]} is {' to '.join(ends)}."]
    first, second = league.index[:2]
    top, lines = league.loc[first], view.lines
    tied = league.index[league["mean_rank"] == top["mean_rank"]]
    leads = f"{in_words(list(tied))} share the lead" if len(tied) > 1 else f"{first} leads"
    who = f"{leads} by {scale.label}"
    if cells > 1:
        who += (
            f", with a mean rank of {top['mean_rank']:.1f}. The median of {first} is the "
            f"{scale.best} in {top['firsts']:.0f} of its {counted(int(top['cells']), 'cell')}"
        )
    others = dict.fromkeys(label for label in (second, view.baseline) if label not in (None, first))
    by = [text for other in others if (text := _margin(view, first, str(other)))]
    sets = lines[lines["is_best"]].groupby("contest")["label"].agg(list)
    alone, among = sum(own == [first] for own in sets), sum(first in own for own in sets)
    sure = (
        f"At the 5% level, {first} is clearly ahead of all others in {counted(alone, 'cell')}, "
        f"cannot be told from another in {among - alone}, and is clearly behind in "
        f"{top['cells'] - among:.0f}."
    )
    if lines["replicates"].max() < 2:
        sure = "With one replicate, no difference can be told from chance."
    return [*filter(None, [f"{who}.", *by, sure, numerical_doubt(lines)])]


def _margin(view: View, first: str, second: str) -> str:
    (value, low, high), cells = margin(view.contests, first, second)
    if not cells:
        return ""
    show, symbol = ratio if view.scale.has_ratios else significant, view.scale.symbol
    sure = f" (95% interval: {show(low)} to {show(high)})" if np.isfinite(low) else ""
    if view.scale.has_ratios:
        claim = f"is {show(value)} times that of {second}, in the geometric mean of the pairs"
    else:
        claim = f"minus that of {second} is {show(value)} on average"
    return f"On the same samples, the {symbol} of {first} {claim}{sure}."


def methods_paragraph(study: Study, views: list[View]) -> str:
    cells, entry = study.summary, study.entry
    text = f"We compared {in_words(sorted(set(cells['method'])))} on {_places(study)}."
    if views:
        text += " In each replicate all methods were fitted to the same sample"
        text += f", and judged by {in_words([view.scale.label for view in views])}."
    if cells["dataset"].notna().any():
        text += (
            " On real data each replicate held out a random fifth of the rows, after tied values "
            "were spread over their cells, and standard errors have Nadeau and Bengio's correction."
            " For the log loss, each estimate was mixed with a wide Cauchy law at the weight of "
            "one row."
        )
    if entry.convention == "grid":
        text += " Integrals were taken on a grid of 128 points per axis of the unit cube."
    if any(len(view.labels) > 1 for view in views):
        text += (
            " A method counts among the best unless another beats it in a one-sided paired test at "
            "5%, with Bonferroni's correction."
        )
    failures = int(cells["failures"].sum())
    text += (
        f" {failures:,} of {len(study.rows):,} fits failed, and were left out."
        if failures
        else " No fit failed."
    )
    behind = [run for run in study.runs if run["run"] in set(study.rows["run"].unique())]
    software = [
        f"{k} {run['versions'][k]}" for run in behind for k in _NAMED if k in run["versions"]
    ]
    software += [line for run in entry.runs for line in run.get("software", ())]
    text += f" The seed was {entry.seed}"
    text += (
        f", and the software was {in_words(list(dict.fromkeys(software)))}." if software else "."
    )
    if commands := list(dict.fromkeys(filter(None, (run.get("command") for run in entry.runs)))):
        text += f" The study was run as: {'; '.join(commands)}"
    return text
