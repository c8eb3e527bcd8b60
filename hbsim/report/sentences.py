"""A study in words: what was run, who wins, by how much, how sure that is, and how it was done."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.ranking import pooled_contrast
from hbsim.analysis.summary import numerical_doubt
from hbsim.base.errors import some_of
from hbsim.report.best_rival import best_rival_sentences
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.text.numbers import counted, in_words, ratio, significant

_NAMED = ("hbsim", "python", "numpy", "scipy", "scikit-learn")
_RESULTS_FOLDER = re.compile(
    r" (?:'(?:--)?results=[^']*'|(?:results=|--results[= ])(?:'[^']*'|\S+))"
)
"""In a command. It changes no number, and is no business of a paper's reader."""


def question(study: Study) -> str:
    """What the study asks, in a line."""
    cells = study.summary
    if study.simulated.empty:
        return f"What do the fits to {_places(study)} look like?"
    methods, settings = (
        cells["method"].unique().tolist(),
        cells.groupby(["density_key", "n"]).size().max(),
    )
    if settings == 1:
        return f"How accurate is {in_words(methods)} on {_places(study, False)}?"
    among = in_words(methods) if len(methods) <= 3 else f"{len(methods)} methods"
    asked = f"setting of {among}" if len(methods) == 1 else f"of {among}"
    return f"Which {asked} does best on {_places(study, False)}?"


def what_was_run(study: Study) -> str:
    cells, count = study.summary, len(study.results.fits)
    methods, settings = cells["method"].nunique(), cells.groupby(["density_key", "n"]).size().max()
    text = counted(methods, "method") + (f", in {settings} settings," if settings > methods else "")
    text += f" on {_places(study)}: {counted(count, 'fit')}"
    failures = cells.groupby("method")["failures"].sum().loc[lambda counts: counts > 0]
    named = ", ".join(f"{method} {count:,}" for method, count in failures.items())
    text += f", of which {failures.sum():,} failed ({named})." if named else "."
    if study.shortfall:
        text += f" {study.shortfall}"
    if at_cap := study.index.runs[-1].at_cap:
        named = some_of(at_cap, 6)
        text += f" These cells stopped at max_replicates, short of the precision: {named}."
    return text


def _places(study: Study, with_replicates: bool = True) -> str:
    cells, parts = study.summary, []
    is_drawn = cells["dataset"].isna() & cells.index.isin(study.simulated.index)
    if truths := cells.loc[is_drawn, "truth"].unique().tolist():
        named = truths[0] if len(truths) == 1 else counted(len(truths), "density", "densities")
        parts.append(f"{named} at n = {_span(cells.loc[is_drawn, 'n'])}")
    if data := cells.loc[~is_drawn, "truth"].unique().tolist():
        parts.append(data[0] if len(data) == 1 else counted(len(data), "data set"))
    if study.simulated.empty or not with_replicates:
        return in_words(parts)
    counts = _span(study.simulated["replicates"])
    return f"{in_words(parts)}, with {counts} {'replicate' if counts == '1' else 'replicates'}"


def _span(values: pd.Series) -> str:
    distinct = [f"{value:,}" for value in sorted(set(values))]
    return in_words(distinct) if len(distinct) <= 2 else f"{distinct[0]} to {distinct[-1]}"


def who_wins(view: View) -> str:
    """One sentence, on the cells that have the most methods."""
    block, scale = view.blocks[0], view.scale
    ranks, lines = block.ranks.dropna(subset="mean_rank"), block.lines
    if len(ranks) < 2:
        medians = lines.loc[lines["label"] == block.ranks.index[0], "median"]
        ends = dict.fromkeys(significant(value) for value in (medians.min(), medians.max()))
        return f"The median {scale.label} of {block.ranks.index[0]} is {' to '.join(ends)}."
    if np.isnan(ranks["typical"]).all():
        return "No method leads: each of them fails on half of the samples or more."
    first, cells = ranks.index[0], int(ranks["cells"].iloc[0])
    where = f"the {view.name_of(block)}" if len(view.blocks) > 1 else f"the {cells} cells"
    tied = ranks.index[ranks["mean_rank"] == ranks["mean_rank"].iloc[0]].tolist()
    if len(tied) > 1:
        text = f"{in_words(tied)} share the lead, with the same mean rank by median {scale.symbol}"
    elif cells == 1 and len(view.blocks) == 1:
        text = f"{first} leads, with the {scale.best} median {scale.symbol}"
    else:
        firsts = ranks["firsts"].iloc[0]
        share = "each of" if firsts == cells else f"{firsts} of"
        text = (
            f"{first} leads: it has the best mean rank, and the {scale.best} median "
            f"{scale.symbol} in {share} {where}"
        )
    if (lines["needs"] > 0).all():
        count = counted(int(lines["used"].min()), "replicate")
        return (
            f"{text}, but with {count} that may be chance: telling methods apart takes "
            f"{lines['needs'].max()}."
        )
    sets = lines[lines["best_median"]].groupby("comparison")["label"].agg(list)
    # A method can win many ranks narrowly, as one of many settings does, and still err more.
    if ranks["typical"][tied].min() > (least := ranks["typical"].min()) + 0.02 * abs(least):
        return f"{text}, but on average {ranks['typical'].idxmin()} is nearer to the best."
    among = ranks["among_best"][tied]
    if len(tied) > 1 and (among == among.max()).sum() == 1:
        return f"{text}, but the median of {among.idxmax()} is among the best in more cells."
    if len(tied) == 1 and not any(labels == [first] for labels in sets):
        level = [
            k
            for k in ranks.index[1:]
            if ranks["among_best"][k] >= max(ranks["among_best"][first], 1)
        ]
        others = in_words(level) if len(level) <= 3 else f"{len(level)} others"
        if level and cells == 1:
            return f"{text}, but it cannot be told from {others}."
        if level:
            return f"{text}, but its median is among the best no more often than that of {others}."
    return f"{text}."


def findings(view: View) -> list[str]:
    ranks, lines = view.blocks[0].ranks.dropna(subset="mean_rank"), view.blocks[0].lines
    found = [who_wins(view)]
    if len(ranks) > 1 and not np.isnan(ranks["typical"]).all():
        first, second = ranks.index[:2]
        others = dict.fromkeys(
            label for label in (second, view.baseline) if label in ranks.index[1:]
        )
        found += [_by_how_much(view, first, str(other)) for other in others]
        found.append(_how_sure(lines, first))
    failing = (
        view.lines.groupby("label", sort=False)[["failures", "replicates"]]
        .sum()
        .query("failures > 0")
    )
    if len(failing):
        named = [
            f"{line.Index} failed on {line.failures:,} of {line.replicates:,} samples"
            for line in failing.itertuples()
        ]
        more = [f"{len(named) - 3} more methods on some"] if len(named) > 3 else []
        found.append(f"{in_words(named[:3] + more)}; {FAILURES[view.failures]}.")
    return [*filter(None, [*found, best_rival_sentences(view), numerical_doubt(view.lines)])]


def _by_how_much(view: View, first: str, second: str) -> str:
    numbers = view.blocks[0].lines["comparison"].unique()
    if (found := pooled_contrast([view.comparisons[i] for i in numbers], first, second)) is None:
        return ""
    scale, (value, low, high) = view.scale, found
    if not scale.has_ratios:
        claim = (
            f"is {significant(abs(value))} {'above' if value > 0 else 'below'} that of {second} "
            "on average"
        )
        ends = [
            significant(end if value > 0 else -end)
            for end in ((low, high) if value > 0 else (high, low))
        ]
    elif 0.5 < low <= high < 1 or 1 < low <= high < 2:
        claim = (
            f"is typically {abs(value - 1):.0%} {'higher' if value > 1 else 'lower'} than that of "
            f"{second}"
        )
        ends = [f"{end:.0%}" for end in sorted([abs(low - 1), abs(high - 1)])]
    else:
        claim, ends = (
            f"is typically {ratio(value)} times that of {second}",
            [ratio(low), ratio(high)],
        )
    sure = f" (95% interval: {ends[0]} to {ends[1]})" if np.isfinite(low) else ""
    return f"On the same sample, the {scale.symbol} of {first} {claim}{sure}."


def _how_sure(lines: pd.DataFrame, first: str) -> str:
    decided = lines[lines["needs"] == 0]
    if decided["comparison"].nunique() < 2:
        return ""
    sets = decided[decided["best_median"]].groupby("comparison")["label"].agg(list)
    alone = sum(labels == [first] for labels in sets)
    beaten = decided[(decided["label"] == first) & ~decided["best_median"]]
    text = (
        f"By the medians, {first} clearly beats all the others in {counted(alone, 'cell')}"
        if alone
        else f"By the medians, {first} does not clearly beat all the others in any cell"
    )
    if beaten.empty:
        return f"{text}, and is nowhere clearly beaten."
    worst = beaten.loc[beaten["gap"].fillna(np.inf).idxmax()]
    place = f"{worst['truth']} at n = {worst['n']}"
    return f"{text}, and is clearly beaten " + (
        f"on {place}." if len(beaten) == 1 else f"in {len(beaten)}, most of all on {place}."
    )


def _stopping_rules(study: Study) -> Iterator[str]:
    """A sentence for each run that `precision` stopped."""
    runs = [run for run in study.index.runs if run.config.get("precision")]
    ended = [run for run in runs if run.stopped_by is not None]
    if runs and not ended:  # It was cut short, or an earlier release did not record its rule.
        precision = runs[-1].config["precision"]
        yield f"Replicates were added by hbsim's stopping rule, with precision={precision:g}."
    for run in ended:
        limits = []
        for kind, names in (run.stopped_by or {}).items():
            records = [study.results.record(name) for name in names]
            labels = in_words([record.label or record.column for record in records])
            units = {record.unit for record in records}
            unit = units.pop() if len(units) == 1 else ""
            size = "of that mean" if kind == "relative" else unit or "in its own unit"
            limits.append(f"each mean {labels} was at most {run.config['precision']:g} {size}")
        is_whole = run.cells.items() >= study.index.wanted(study.results.cells).items()
        text = (
            f"{'Each cell was' if is_whole else 'Some cells were'} replicated until half the 95% "
            f"interval of {', and that of '.join(limits)}, or up to "
            f"{run.config['max_replicates']:,} times."
        )
        if any(source["kind"] == "dataset" for source in run.sources):
            text += (
                " On real data that interval was for the variation between splits alone, so the "
                "intervals in the tables are wider."
            )
        yield text


def methods_paragraph(study: Study, views: list[View]) -> str:
    cells, index = study.summary, study.index
    text = f"We compared {in_words(sorted(set(cells['method'])))} on {_places(study)}."
    if views:
        text += " In each replicate of a cell, its methods were fitted to the same sample"
        text += f", and judged by {in_words([view.scale.label for view in views])}."
    if cells["dataset"].notna().any():
        text += (
            " On real data each replicate held out a random fifth of the rows, after tied values "
            "were spread over their rounding intervals, and standard errors have Nadeau and "
            "Bengio's correction. For the log loss, each estimate was mixed with a wide Cauchy "
            "law at the weight of one row."
        )
    if index.convention == "grid":
        text += " Integrals were taken on a grid of 128 points per axis of the unit cube."
    if any(len(view.labels) > 1 for view in views):
        text += (
            " A method counts among the best unless another beats it in a one-sided paired test at "
            "5%, with Bonferroni's correction."
        )
    if proposed := next((view.proposed for view in views if view.proposed), []):
        text += (
            f" We set {in_words(proposed)} against the best of the other methods in each cell, "
            "which was chosen on half of the replicates and scored on the other half."
        )
    for sentence in dict.fromkeys(_stopping_rules(study)):
        text += f" {sentence}"
    failures = int(cells["failures"].sum())
    if failures:
        text += f" {failures:,} of {len(study.results.fits):,} fits failed"
        text += f", and {FAILURES[views[0].failures]}." if views else "."
    else:
        text += " No fit failed."
    software = [
        f"{k} {run.versions[k]}" for run in study.runs_behind for k in _NAMED if k in run.versions
    ]
    software += [line for run in index.runs for line in run.software]
    text += f" The seed was {index.seed}"
    text += (
        f", and the software was {in_words(list(dict.fromkeys(software)))}." if software else "."
    )
    commands = (_RESULTS_FOLDER.sub("", run.command) for run in index.runs)
    if distinct := list(dict.fromkeys(filter(None, commands))):
        text += f" The study was run as: {'; '.join(distinct)}"
    return text
