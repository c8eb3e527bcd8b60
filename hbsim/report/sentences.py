"""A study's findings in words: who wins, by how much, and how sure that is."""

import numpy as np
import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.ranking import Block, pooled_contrast
from hbsim.analysis.summary import numerical_doubt
from hbsim.report.best_rival import best_rival_sentences
from hbsim.report.views import View
from hbsim.text.numbers import counted, in_words, ratio, significant

_MOST_NAMED = 3
_NEARER = 0.02
"""The share by which another method's typical gap must be smaller than the leader's to be named."""


def who_wins(view: View) -> str:
    """One sentence, on the cells that have the most methods."""
    block = view.blocks[0]
    ranks = block.ranks.dropna(subset="mean_rank")
    if len(ranks) < 2:
        only = block.ranks.index[0]
        medians = block.lines.loc[block.lines["label"] == only, "median"]
        ends = dict.fromkeys(significant(value) for value in (medians.min(), medians.max()))
        return f"The median {view.scale.label} of {only} is {' to '.join(ends)}."
    if np.isnan(ranks["typical"]).all():
        return "No method leads: each of them fails on half of the samples or more."
    leaders = ranks.index[ranks["mean_rank"] == ranks["mean_rank"].iloc[0]].tolist()
    text = _lead(view, ranks, leaders)
    if reservation := _reservation(block, ranks, leaders):
        return f"{text}, but {reservation}."
    return f"{text}."


def _lead(view: View, ranks: pd.DataFrame, leaders: list[str]) -> str:
    scale = view.scale
    if len(leaders) > 1:
        names = in_words(leaders)
        return f"{names} share the lead, with the same mean rank by median {scale.symbol}"
    cells = int(ranks["cells"].iloc[0])
    if len(view.blocks) > 1:
        where = view.name_of(view.blocks[0])
    elif cells > 1:
        where = f"{cells} cells"
    else:
        return f"{leaders[0]} leads, with the {scale.best} median {scale.symbol}"
    firsts = ranks["firsts"].iloc[0]
    share = "each" if firsts == cells else firsts
    return (
        f"{leaders[0]} leads: it has the best mean rank, and the {scale.best} median "
        f"{scale.symbol} in {share} of the {where}"
    )


def _reservation(block: Block, ranks: pd.DataFrame, leaders: list[str]) -> str:
    """What speaks against the lead, if anything does."""
    lines = block.lines
    if (lines["needs"] > 0).all():
        count = counted(int(lines["used"].min()), "replicate")
        needed = lines["needs"].max()
        return f"with {count} that may be chance: telling methods apart takes {needed}"

    # A method can win many ranks narrowly, as one of many settings does, and still err more.
    least = ranks["typical"].min()
    if ranks["typical"][leaders].min() > least + _NEARER * abs(least):
        return f"on average {ranks['typical'].idxmin()} is nearer to the best"

    among_best = ranks["among_best"]
    if len(leaders) > 1:
        of_leaders = among_best[leaders]
        if (of_leaders == of_leaders.max()).sum() > 1:
            return ""
        return f"the median of {of_leaders.idxmax()} is among the best in more cells"

    (leader,) = leaders
    level = [label for label in ranks.index[1:] if among_best[label] >= max(among_best[leader], 1)]
    if not level or _count_of_clear_wins(lines, leader):
        return ""
    others = in_words(level) if len(level) <= _MOST_NAMED else f"{len(level)} others"
    if ranks["cells"].iloc[0] == 1:
        return f"it cannot be told from {others}"
    return f"its median is among the best no more often than that of {others}"


def _count_of_clear_wins(lines: pd.DataFrame, label: str) -> int:
    """Of the cells in which a method's median is the only one in the set of the best."""
    sets = lines[lines["best_median"]].groupby("comparison")["label"].agg(list)
    return sum(labels == [label] for labels in sets)


def findings(view: View) -> list[str]:
    block = view.blocks[0]
    ranks = block.ranks.dropna(subset="mean_rank")
    found = [who_wins(view)]
    if len(ranks) > 1 and not np.isnan(ranks["typical"]).all():
        first, second = ranks.index[:2]
        for other in dict.fromkeys([second, view.baseline]):
            if other in ranks.index[1:]:
                found.append(_by_how_much(view, first, str(other)))
        found.append(_how_sure(block.lines, first))
    found += [_who_failed(view), best_rival_sentences(view), numerical_doubt(view.lines)]
    return [sentence for sentence in found if sentence]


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


def _by_how_much(view: View, first: str, second: str) -> str:
    numbers = view.blocks[0].lines["comparison"].unique()
    found = pooled_contrast([view.comparisons[i] for i in numbers], first, second)
    if found is None:
        return ""
    value, low, high = found
    if not view.scale.has_ratios and value > 0:
        claim = f"{significant(value)} above that of {second} on average"
        ends = [significant(low), significant(high)]
    elif not view.scale.has_ratios:
        claim = f"{significant(abs(value))} below that of {second} on average"
        ends = [significant(-high), significant(-low)]
    elif 0.5 < low <= high < 1:
        claim = f"typically {1 - value:.0%} lower than that of {second}"
        ends = [f"{1 - high:.0%}", f"{1 - low:.0%}"]
    elif 1 < low <= high < 2:
        claim = f"typically {value - 1:.0%} higher than that of {second}"
        ends = [f"{low - 1:.0%}", f"{high - 1:.0%}"]
    else:
        claim = f"typically {ratio(value)} times that of {second}"
        ends = [ratio(low), ratio(high)]
    if not np.isnan(low):
        claim += f" (95% interval: {ends[0]} to {ends[1]})"
    return f"On the same sample, the {view.scale.symbol} of {first} is {claim}."


def _how_sure(lines: pd.DataFrame, first: str) -> str:
    decided = lines[lines["needs"] == 0]
    if decided["comparison"].nunique() < 2:
        return ""
    if wins := _count_of_clear_wins(decided, first):
        text = f"By the medians, {first} clearly beats all the others in {counted(wins, 'cell')}"
    else:
        text = f"By the medians, {first} does not clearly beat all the others in any cell"
    beaten = decided[(decided["label"] == first) & ~decided["best_median"]]
    if beaten.empty:
        return f"{text}, and is nowhere clearly beaten."
    worst = beaten.loc[beaten["gap"].fillna(np.inf).idxmax()]
    place = f"{worst['truth']} at n = {worst['n']}"
    if len(beaten) == 1:
        return f"{text}, and is clearly beaten on {place}."
    return f"{text}, and is clearly beaten in {len(beaten)}, most of all on {place}."
