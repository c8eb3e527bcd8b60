"""Sentences on each `proposed` method: where it is ahead of the best rival, and where behind.

They are read from the set of the best, and so never contradict what a table has in bold.
"""

import numpy as np
import pandas as pd

from hbsim.report import best_rival
from hbsim.report.footnotes import tests_of
from hbsim.report.views import View
from hbsim.text.numbers import counted, in_words

_MOST_METHODS = 4
_MOST_PLACES = 8
_IN_ONE_CELL = {
    "better": "is ahead of the best rival",
    "worse": "is behind the best rival",
    "level": "does not differ significantly from the best rival",
}


def verdict_on_proposed(view: View) -> list[str]:
    """The first text can stand alone. There is none without a proposed method and a rival."""
    standings = best_rival.standings_of(view)
    competing = [label for label in view.proposed if label in view.competing]
    if not competing or not {*view.competing} - {*view.proposed}:
        return []
    named = {label: standings[standings["label"] == label] for label in competing[:_MOST_METHODS]}
    opening = [text for label, lines in named.items() for text in _summary(view, label, lines)]
    if len(competing) > _MOST_METHODS:
        opening.append(f"The table best_rival has {len(competing) - _MOST_METHODS} more.")
    sentences = [" ".join(opening)]
    for label, lines in named.items():
        subject = "It" if len(named) == 1 else label
        sentences += _where(view, subject, lines, "better") + _where(view, subject, lines, "worse")
        sentences.append(_overall(view, label, is_named=len(named) > 1))
    decided = standings[standings["standing"].isin(["better", "worse"])]
    if len(decided):
        has_failures = view.lines["failures"][view.lines["comparison"].isin(decided["comparison"])]
        otherwise = ", or through failed fits" if has_failures.any() else ""
        sentences.append(f"Ahead and behind are by {tests_of(view)}{otherwise}.")
    if len(best_rival.cells_of(view)):
        sentences.append(best_rival.effects_of_failures(view))
    return list(filter(None, sentences))


def _summary(view: View, label: str, lines: pd.DataFrame) -> list[str]:
    """Against the rivals alone it may be among the best, and yet not be bold."""
    is_beaten = lines["standing"].isin(["better", "level"]) & ~lines["is_best"]
    sentences = [_counts(view, label, lines)]
    if is_beaten.any():
        cells = counted(is_beaten.sum(), "cell")
        sentences.append(f"In {cells} where no rival beats it, another proposed method does.")
    return sentences


def _counts(view: View, label: str, lines: pd.DataFrame) -> str:
    by = f"By {view.statistic} {view.scale.symbol}"
    counts = lines["standing"].value_counts()
    if (lines["standing"] == "untested").all():
        if not (lines["needs"] > 0).any():
            return f"{label} cannot be set against a rival by {view.statistic} {view.scale.symbol}."
        return (
            f"There are too few replicates to say whether {label} is ahead of the best rival or "
            f"behind it: a test needs {lines['needs'].max()}."
        )
    if len(lines) == 1:
        return f"{by}, {label} {_IN_ONE_CELL[counts.index[0]]}."
    if counts.index.tolist() == ["level"]:
        return f"{by}, {label} {_IN_ONE_CELL['level']} in any of the {len(lines)} cells."
    parts = [
        f"ahead of the best rival in {counts.get('better', 'none')} of the {len(lines)} cells",
        f"behind it in {counts.get('worse', 'none')}",
    ]
    text = f"{by}, {label} is {', and '.join(parts)}"
    if "level" in counts:
        text += f"; in {counts['level']} the difference is not significant"
    if "untested" in counts:
        text += f"; {counts['untested']} could not be tested"
    return f"{text}."


def _where(view: View, subject: str, lines: pd.DataFrame, standing: str) -> list[str]:
    """The cells in which a method is "better" or "worse", and by how much in the furthest."""
    side = lines[lines["standing"] == standing]
    if len(lines) == 1 or side.empty:
        return []
    word = "ahead" if standing == "better" else "behind"
    cells = best_rival.cells_of(view)
    known = cells[cells.index.isin(side.index) & np.isfinite(cells["hindsight"].astype(float))]
    sentences = []
    if side["truth"].nunique() <= _MOST_PLACES and not len(side) == len(known) == 1:
        sentences.append(f"{subject} is {word} on {_places(view, side)}.")
    if len(known):
        losses = view.scale.loss(known["hindsight"].to_numpy())
        furthest = known.iloc[[losses.argmin() if standing == "better" else losses.argmax()]]
        how = word if len(side) == 1 else f"furthest {word}"
        amount = _against(view, furthest.iloc[0])
        sentences.append(f"{subject} is {how} on {_places(view, furthest)}, where {amount}.")
    return sentences


def _places(view: View, lines: pd.DataFrame) -> str:
    """A truth's label may have commas, so semicolons divide them."""
    if not view.lines.drop_duplicates("comparison")["truth"].duplicated().any():
        return "; ".join(lines["truth"])
    sizes = lines.groupby("truth", sort=False)["n"].agg(lambda ns: in_words(list(map(str, ns))))
    return "; ".join(f"{truth} (n = {ns})" for truth, ns in sizes.items())


def _against(view: View, line: pd.Series) -> str:
    return f"its {view.statistic} is {_amount(view, line['hindsight'])} that of {line['rival']}"


def _amount(view: View, contrast: float) -> str:
    if view.scale.has_ratios:
        return f"{view.scale.text(contrast)} times"
    return f"{view.scale.text(abs(contrast))} {'above' if contrast > 0 else 'below'}"


def _overall(view: View, label: str, is_named: bool) -> str:
    groups = best_rival.groups_of(view)
    if groups.empty or (own := groups[groups["label"] == label]).empty:
        return ""
    line = own.loc[own["cells"].idxmax()]
    if not np.isfinite(view.scale.additive(line["middle"])):
        return ""
    if line["cells"] == 1:
        cells = best_rival.cells_of(view)
        cell = cells[cells["label"] == label].iloc[0]
        about = [f"For {label}"] if is_named else []
        about += [f"on {_places(view, cell.to_frame().T)}"] if len(view.comparisons) > 1 else []
        text = ", ".join([*about, _against(view, cell)])
        return f"{text[0].upper()}{text[1:]}."
    value, ends = best_rival.with_ends(view, line)
    sure = f"; 95% interval: {ends.strip('()').replace(',', ' to')}" if ends else ""
    whose = f"for {label} the" if is_named else "its"
    return (
        f"Over {counted(line['cells'], 'cell')}, {whose} {best_rival.quantity(view)} is {value} "
        f"({view.scale.words.pooled}{sure})."
    )
