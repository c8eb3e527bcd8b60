"""A table of means, medians or ratios, with any factors in its rows and its columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.ranking import too_few_replicates
from hbsim.base.errors import InputError
from hbsim.base.limits import ROUNDING
from hbsim.report.arranging import with_errors_below
from hbsim.report.factors import MAIN, Factor, Factors
from hbsim.report.footnotes import FOOTNOTES, footnotes_in, meaning_of_bold, with_footnotes
from hbsim.report.typesetting import Entry, Table, header_of, heading, without_repeats
from hbsim.report.views import View
from hbsim.study.cells import competes, select, without_unused_params
from hbsim.study.design.layouts import Layout
from hbsim.text.numbers import at_decimals, decimals_for, in_words, times, with_error, with_interval

WHERE = ["density", "density_params", "n"]


def laid_out(
    name: str, layout: Layout, views: Sequence[View], labels: Sequence[str] | None = None
) -> Table:
    """There is a view for each metric. With `labels`, only those methods are shown."""
    baseline = _baseline(views[0], layout)
    if baseline is not None:
        views = [view.against(view.cells_of(baseline)) for view in views]
    parts = []
    for view in views:
        lines = view.lines if labels is None else view.lines[view.lines["label"].isin(labels)]
        lines = lines if baseline is None else contrasts(view, baseline, lines)
        parts.append(lines.assign(metric=view.scale.name, scale=view.scale))
    lines = pd.concat(parts, ignore_index=True)
    if lines.empty:
        raise InputError(f"{baseline} has no value in any cell.")

    statistic = views[0].statistic
    competing = competes(lines["told"]).groupby([lines["metric"], lines["comparison"]])
    has_rivals = competing.transform("sum") > 1
    entries = [
        _of_value(line, layout, statistic) if baseline is None else _of_contrast(line, layout)
        for line in lines.itertuples()
    ]
    is_bold = lines["is_best"] & has_rivals
    entries = [replace(entry, bold=bold) for entry, bold in zip(entries, is_bold, strict=True)]
    title = _title(views, layout, baseline)
    table, constants = grid_of(views[0], lines, entries, layout, Table(name, title, ""))

    notes = [constants, *_notes(views, lines, layout, baseline)]
    if layout.caption:  # A caption that was written for other settings must not mislead.
        notes.insert(0, f"Each entry is the {title[0].lower()}{title[1:]}.")
        table.title = layout.caption.text
        if layout.caption.latex:
            table.latex_forms = {layout.caption.text: layout.caption.latex}
    table.caption = " ".join(filter(None, notes))
    table.frame = _frame(views, lines, baseline)
    return with_errors_below(table) if layout.errors == "below" else table


def grid_of(
    view: View, lines: pd.DataFrame, entries: Sequence[Entry], layout: Layout, table: Table
) -> tuple[Table, str]:
    """The table with an entry for each line, and a sentence on what they all have in common."""
    rows, columns, constants = _factors(view, lines, layout)
    is_shown_by_row = _has_one_cell_in_each_row(lines, rows)
    counts = view.lines.groupby("comparison")["used"].agg(["min", "max"])
    has_counts = is_shown_by_row and bool(counts["min"].min() != counts["max"].max())

    placed: dict[tuple[Any, ...], dict[tuple[Any, ...], Entry]] = {}
    stubs = {}
    headings = {}
    for index, (entry, comparison) in enumerate(zip(entries, lines["comparison"], strict=True)):
        row = tuple(factor.levels[index].order for factor in rows)
        column = tuple(factor.levels[index].order for factor in columns)
        if column in placed.setdefault(row, {}):
            raise InputError("its rows and columns do not tell two of its numbers apart.")
        placed[row][column] = entry
        stubs[row] = [factor.levels[index].in_row for factor in rows]
        if has_counts:
            stubs[row].append(Entry("–".join(dict.fromkeys(map(str, counts.loc[comparison])))))
        headings[column] = [factor.levels[index].in_heading for factor in columns]

    names = [factor.heading for factor in rows] + [heading("replicates")] * has_counts
    above = [Entry()] * max(len(columns) - 1, 0)
    paths = [headings[column] or [heading(view.statistic)] for column in sorted(headings)]
    table.header = header_of([*([*above, name] for name in names), *paths])
    table.repeated_columns = len(names)
    table.text_columns = next((i for i, f in enumerate(rows) if f.name == "n"), len(rows))

    # The rows that share their first name are a block, if there are several.
    groups = [list(group) for _, group in groupby(sorted(placed), lambda row: row[:1])]
    for group in groups if len(groups) < len(placed) else [sorted(placed)]:
        body = [
            [*stubs[row], *(placed[row].get(column, Entry()) for column in sorted(headings))]
            for row in group
        ]
        table.blocks.append(without_repeats(body, len(rows)))
    return table, constants


def _factors(
    view: View, lines: pd.DataFrame, layout: Layout
) -> tuple[list[Factor], list[Factor], str]:
    """Those of the rows and of the columns, and a sentence on the others, which are constant.

    One that varies and is not asked for joins the rows, because no entry is ever an average.
    """
    in_rows = layout.rows
    in_columns = layout.columns
    if in_columns is None:
        in_columns = tuple(name for name in ["method"] if name not in (in_rows or ()))
    if in_rows is None:
        in_rows = tuple(name for name in ("density", "n") if name not in in_columns)
    factors = Factors(view, lines, [*in_rows, *in_columns], "rows and columns")
    rows = [factor for name in in_rows for factor in factors.named(name)]
    columns = [factor for name in in_columns for factor in factors.named(name)]
    constants = []
    for name in [name for name in MAIN if name not in (*in_rows, *in_columns)]:
        (factor,) = factors.named(name)
        if factor.varies:
            rows.append(factor)
        elif name != "metric":
            constants.append(factor.levels[0].in_heading.text)
    return rows, columns, f"For {in_words(constants)}." if constants else ""


def _has_one_cell_in_each_row(lines: pd.DataFrame, rows: Sequence[Factor]) -> bool:
    places = [tuple(factor.levels[index].order for factor in rows) for index in range(len(lines))]
    is_one = len(set(zip(places, lines["comparison"], strict=True))) == len(set(places))
    return is_one and lines["metric"].nunique() == 1


def _baseline(view: View, layout: Layout) -> str | None:
    if layout.relative_to is None:
        return None
    if isinstance(layout.relative_to, str):  # It is a label already.
        return layout.relative_to
    found = select(view.lines, layout.relative_to).drop_duplicates("label")
    if len(found) > 1:
        settings = view.settings[min(found["label"], key=view.labels.index)]
        example = ",".join([found["method"].iloc[0], *(f"{k}={v}" for k, v in settings.items())])
        raise InputError(f"relative_to: it matches {len(found)} settings. Name one: '{example}'.")
    return str(found["label"].iloc[0])


def contrasts(view: View, baseline: str, lines: pd.DataFrame) -> pd.DataFrame:
    """Some of the view's lines, with their contrast to a baseline as `low`, `middle` and `high`.

    The counts for footnotes are of both methods.
    """
    counted = [each.column for each in FOOTNOTES]
    found = {}
    for number, of_cell in lines.groupby("comparison"):
        fits = view.comparisons[number]
        if baseline not in fits.labels:
            continue
        base = fits.labels.index(baseline)
        counts = fits.lines[counted].to_numpy()
        for index, label in of_cell["label"].items():
            if (own := fits.labels.index(label)) == base:
                found[index] = [view.scale.parity, np.nan, np.nan, *counts[base]]
            else:
                contrast = fits.contrast(own, base, view.statistic)
                found[index] = [*contrast, *(counts[own] + counts[base])]
    table = pd.DataFrame(found.values(), list(found), ["middle", "low", "high", *counted])
    table["is_baseline"] = lines["label"] == baseline
    return lines.drop(columns=counted).join(table, how="inner")


def _of_value(line: Any, layout: Layout, statistic: str) -> Entry:
    factor = layout.scale or 1.0
    value = getattr(line, statistic) * factor
    error = getattr(line, f"{statistic}_se") * factor
    decimals = decimals_for(value, error) if layout.digits is None else layout.digits
    text, aside = with_error(value, error, decimals)
    if layout.errors == "quartiles":
        quartiles = [at_decimals(q * factor, decimals) for q in (line.q1, line.q3)]
        aside = f"({', '.join(quartiles)})" if line.used > 1 else ""
    is_a_failure = statistic == "median" and np.isinf(value) and 2 * line.failures >= line.used
    if is_a_failure or not line.successes:
        text = "failed"
        aside = ""
    return Entry(text, aside=with_footnotes("" if layout.errors == "none" else aside, line))


def _of_contrast(line: Any, layout: Layout) -> Entry:
    factor = layout.scale or 1.0
    numbers = [x * factor for x in (line.middle, line.low, line.high)]
    text, aside = with_interval(numbers[0], numbers[1], numbers[2], line.scale.parity * factor)
    if layout.digits is not None:
        text, low, high = (at_decimals(x, layout.digits) for x in numbers)
        aside = aside and f"({low}, {high})"
    elif line.is_baseline:
        text = f"{numbers[0]:g}"
    return Entry(text, aside=with_footnotes("" if layout.errors == "none" else aside, line))


def _title(views: Sequence[View], layout: Layout, baseline: str | None) -> str:
    scales = [view.scale for view in views]
    start = views[0].statistic.title()
    factor = times(layout.scale or 1.0)
    ending = f", each{factor}" if factor else ""
    if baseline is None:
        units = [f", in {scale.unit}" for scale in scales if scale.unit]
        if len(scales) == 1:
            return f"{start} {scales[0].label}{factor}{''.join(units)}"
        return f"{start} {in_words([scale.axis for scale in scales])}{ending}"
    parts = [f"{scale.symbol} {scale.words.operation} that of {baseline}" for scale in scales]
    if len({scale.words for scale in scales}) == 1:
        parts = [scale.symbol for scale in scales[:-1]] + parts[-1:]
    return f"{start} {in_words(parts)}{ending}"


def _notes(
    views: Sequence[View], lines: pd.DataFrame, layout: Layout, baseline: str | None
) -> list[str]:
    view = views[0]
    is_mean = view.statistic == "mean"
    notes = []
    if layout.errors == "quartiles":
        notes.append("Quartiles are in parentheses." if lines["used"].max() > 1 else "")
    elif layout.errors != "none" and baseline is not None:
        has_any = lines["low"].notna().any()
        notes.append("Paired 95% intervals are in parentheses." if has_any else "")
    elif layout.errors != "none" and lines[f"{view.statistic}_se"].notna().any():
        notes.append("Monte Carlo standard errors are in parentheses.")
        if (lines[f"{view.statistic}_se"] <= ROUNDING * lines[view.statistic].abs()).any():
            notes.append("A standard error of 0 says only that the replicates gave equal values.")
    notes.append(meaning_of_bold(view, lines))
    notes.append(too_few_replicates(lines))
    if any(fits.overlaps for fits in view.comparisons):
        notes.append("Errors and tests allow for the overlap of the splits.")

    described = {
        each.scale.symbol: each.describe(each.lines[each.lines["label"].isin(lines["label"])])
        for each in views
    }
    if len(set(described.values())) == 1:
        notes += list(described.values())[:1]
    else:
        notes += [f"{symbol}: {text}" for symbol, text in described.items()]
    whose = "" if baseline is None else "both methods' "
    notes += [
        f"{each.sign} gives the count of {whose}{each.counts}." for each in footnotes_in(lines)
    ]
    if lines["failures"].any() and is_mean and view.failures == "worst" and view.scale.better:
        if baseline is None:
            notes.append("A mean with † is over the successes, and is never bold.")
        elif view.scale.has_ratios:
            notes.append("One failed fit of either method makes a ratio of means 0 or ∞.")
        else:
            notes.append("A difference with † is over the successes, so its interval is open.")
    return notes


def frame_of(lines: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The numbers of a table, with a line for each method in each cell."""
    return without_unused_params(lines.assign(method=lines["plain"])[[*WHERE, "method", *columns]])


def _frame(views: Sequence[View], lines: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    """Its numbers as they are stored, whatever the table's scale."""
    statistic = views[0].statistic
    metric = ["metric"] if len(views) > 1 else []
    if baseline is None:
        spread = ["mean_se"] if statistic == "mean" else ["median_se", "q1", "q3"]
        return frame_of(lines, [*metric, statistic, *spread, "is_best", "replicates", "failures"])
    frame = frame_of(lines[~lines["is_baseline"]], [*metric, "middle", "low", "high", "failures"])
    kinds = {view.scale.words.contrast for view in views}
    frame = frame.rename(columns={"middle": kinds.pop() if len(kinds) == 1 else "contrast"})
    return frame.assign(statistic=statistic)
