"""A study's findings in words: who wins, by how much, and how sure that is."""

import numpy as np
import pandas as pd

from hbsim.analysis.best_rival import against_best, pooled
from hbsim.analysis.failures import FAILURES
from hbsim.analysis.ranking import Block
from hbsim.analysis.summary import numerical_doubt
from hbsim.report.verdict import verdict_on_proposed
from hbsim.report.views import View
from hbsim.text.numbers import counted, in_words, ratio, significant

_MOST_NAMED = 3
_NEARER = 0.02
"""The share by which another method's typical gap must be smaller than the leader's to be named."""


def verdict(view: View) -> list[str]:
    """A few sentences: on the proposed methods, or else on who leads."""
    sentences = verdict_on_proposed(view) or who_wins(view)
    return [*sentences, *filter(None, [_who_failed(view)])]


def findings(view: View) -> list[str]:
    """The verdict, and more. The first sentence can stand alone."""
    of_proposed = verdict_on_proposed(view)
    found = [*of_proposed, *who_wins(view)]
    block = _largest_first(view)[0]
    ranks = block.ranks.dropna(subset="mean_rank")
    if not of_proposed and len(ranks) > 1 and not np.isnan(ranks["typical"]).all():
        first, second = ranks.index[:2]
        for other in dict.fromkeys([second, view.baseline]):
            if other in ranks.index[1:]:
                found.append(_by_how_much(view, block, first, str(other)))
        found.append(_how_sure(block.lines, first))
    labelled = view.lines.assign(method=view.lines["label"], density=view.lines["truth"])
    found += [_who_failed(view), numerical_doubt(labelled)]
    return [sentence for sentence in found if sentence]


def who_wins(view: View) -> list[str]:
    """A sentence for each group of cells with the same methods, the largest first."""
    blocks = _largest_first(view)
    sentences = [_in_block(view, block) for block in blocks[:_MOST_NAMED]]
    if rest := sum(block.lines["comparison"].nunique() for block in blocks[_MOST_NAMED:]):
        sentences.append(
            f"The table of ranks has {counted(rest, 'more cell')}, with other methods."
        )
    return sentences


def _largest_first(view: View) -> list[Block]:
    return sorted(view.blocks, key=lambda block: -block.lines["comparison"].nunique())


def _in_block(view: View, block: Block) -> str:
    ranks = block.ranks.dropna(subset="mean_rank")
    where = f" in the {view.name_of(block)}" if len(view.blocks) > 1 else ""
    if len(ranks) < 2:
        only = block.ranks.index[0]
        values = view.values[block.lines.index[block.lines["label"] == only]].dropna()
        if values.empty:
            return f"{only} has no {view.statistic} {view.scale.label}{where}, as its fits failed."
        ends = dict.fromkeys(significant(value) for value in (values.min(), values.max()))
        return f"The {view.statistic} {view.scale.label} of {only} is {' to '.join(ends)}{where}."
    if np.isnan(ranks["typical"]).all():
        return f"No method leads{where}: failed fits leave each without a {view.statistic}."

    lowest = view.scale.best_of(view.statistic)
    leaders = ranks.index[ranks["mean_rank"] == ranks["mean_rank"].iloc[0]].tolist()
    cells = int(ranks["cells"].iloc[0])
    of_cells = f"of the {view.name_of(block)}"
    firsts = ranks["firsts"]
    if cells == 1 and len(leaders) == 1:
        text = f"{leaders[0]} leads{where}, with {lowest}"
    elif cells == 1:
        text = f"{_named(leaders)} share {lowest}{where}"
    elif firsts[leaders].min() < firsts.max():
        most = firsts.idxmax()
        verb = "has" if len(leaders) == 1 else "share"
        return (
            f"No method leads on all counts: {_named(leaders)} {verb} the best average rank, and "
            f"{most} has {lowest} most often, in {firsts[most]} {of_cells}."
        )
    elif len(leaders) > 1:
        text = f"{_named(leaders)} rank alike: each has {lowest} in {firsts.max()} {of_cells}"
    else:
        share = "each" if firsts.max() == cells else firsts.max()
        text = f"{leaders[0]} leads, with {lowest} in {share} {of_cells}"
    if reservation := _reservation(block, ranks, leaders):
        return f"{text}, but {reservation}."
    return f"{text}."


def _named(labels: list[str]) -> str:
    if len(labels) > _MOST_NAMED:
        return f"{labels[0]} and {len(labels) - 1} others"
    return in_words(labels)


def _reservation(block: Block, ranks: pd.DataFrame, leaders: list[str]) -> str:
    """What speaks against the lead, if anything does."""
    lines = block.lines
    if (lines["needs"] > 0).all():
        count = counted(int(lines["used"].min()), "replicate")
        return f"with {count} that may be chance: a test needs {lines['needs'].max()}"

    among_best = ranks["among_best"]
    if among_best[leaders].min() < among_best.max() and (among_best == among_best.max()).sum() == 1:
        most = among_best.idxmax()
        beaten = ranks["cells"][most] - among_best[most]
        if not beaten:
            return f"only {most} is among the best in every cell"
        return f"{most} is among the best in more cells"

    # A method can win many ranks narrowly, as one of many settings does, and still err more.
    least = ranks["typical"].min()
    if ranks["typical"][leaders].min() > least + _NEARER * abs(least):
        return f"on average {ranks['typical'].idxmin()} is nearer to the best"

    if len(leaders) > 1 or _count_of_clear_wins(lines, leaders[0]):
        return ""
    if ranks["cells"].iloc[0] > 1:
        return "it is nowhere significantly better than all the others"
    level = [label for label in ranks.index[1:] if among_best[label]]
    return f"it is not significantly better than {_named(level)}" if level else ""


def _count_of_clear_wins(lines: pd.DataFrame, label: str) -> int:
    """Of the cells in which a method is the only one in the set of the best."""
    sets = lines[lines["is_best"]].groupby("comparison")["label"].agg(list)
    return sum(labels == [label] for labels in sets)


def _who_failed(view: View) -> str:
    counts = view.lines.groupby("label", sort=False)[["failures", "replicates", "missing"]].sum()
    named = [
        f"{line.Index} failed on {line.failures:,} of {line.replicates - line.missing:,} samples"
        for line in counts.itertuples()
        if line.failures
    ]
    if not named:
        return ""
    if len(named) > _MOST_NAMED:
        named[_MOST_NAMED:] = [f"{len(named) - _MOST_NAMED} more methods on some"]
    return f"{in_words(named)}; {FAILURES[view.failures]}."


def _by_how_much(view: View, block: Block, first: str, second: str) -> str:
    cells = []
    for fits in (view.comparisons[number] for number in block.lines["comparison"].unique()):
        own, other = (fits.labels.index(label) for label in (first, second))
        cells.append(against_best(fits, own, np.array([other]), view.statistic))
    if view.scale.target is not None or not all(cells):
        return ""
    (value, low, high), _ = pooled(list(filter(None, cells)), view.scale)
    if not np.isfinite(view.scale.additive(value)):
        return ""
    typically = "typically " if len(cells) > 1 else ""
    if not view.scale.has_ratios and value > 0:
        claim = f"{significant(value)} above that of {second}"
        ends = [significant(low), significant(high)]
    elif not view.scale.has_ratios:
        claim = f"{significant(abs(value))} below that of {second}"
        ends = [significant(-high), significant(-low)]
    elif 0.5 < low <= high < 1:
        claim = f"{1 - value:.0%} lower than that of {second}"
        ends = [f"{1 - high:.0%}", f"{1 - low:.0%}"]
    elif 1 < low <= high < 2:
        claim = f"{value - 1:.0%} higher than that of {second}"
        ends = [f"{low - 1:.0%}", f"{high - 1:.0%}"]
    else:
        claim = f"{ratio(value)} times that of {second}"
        ends = [ratio(low), ratio(high)]
    if not np.isnan(low):
        claim += f" (95% interval: {ends[0]} to {ends[1]})"
    return f"The {view.statistic} {view.scale.symbol} of {first} is {typically}{claim}."


def _how_sure(lines: pd.DataFrame, first: str) -> str:
    decided = lines[lines["needs"] == 0]
    if decided["comparison"].nunique() < 2:
        return ""
    wins = _count_of_clear_wins(decided, first)
    where = f"in {counted(wins, 'cell')}" if wins else "in no cell"
    text = f"{first} is significantly better than all the others {where}"
    has_set = decided.groupby("comparison")["is_best"].transform("any")
    beaten = decided[(decided["label"] == first) & ~decided["is_best"] & has_set]
    if beaten.empty:
        return f"{text}, and is nowhere significantly worse than another."
    worst = beaten.loc[beaten["gap"].fillna(np.inf).idxmax()]
    place = f"{worst['truth']} at n = {worst['n']}"
    if len(beaten) == 1:
        return f"{text}, and is behind the best on {place}."
    return f"{text}, and is behind the best in {len(beaten)}, most of all on {place}."
