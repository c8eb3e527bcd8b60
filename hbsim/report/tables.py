"""The tables that any study gets: densities by methods, and the methods over all cells."""

from collections.abc import Callable, Iterator

import numpy as np

from hbsim.analysis.contests import Contest
from hbsim.analysis.intervals import mean_interval, median_ratio_interval
from hbsim.report.numbers import at_decimals, decimals_for, power_for, ratio, significant, times
from hbsim.report.typesetting import Cell, Table
from hbsim.report.views import View

_FAILED = " † marks a cell with failed fits, and gives their count."


def general_tables(view: View) -> Iterator[Table]:
    if len(view.labels) > 1:
        yield _ranks(view)
    yield _by_statistic(view, "mean")
    yield _by_statistic(view, "median")
    if view.baseline:
        yield _against_baseline(view)
        if view.lines["truth"].nunique() > 1:
            yield _scoreboard(view)


def _grid(
    view: View, table: Table, labels: list[str], entries: Callable[[Contest], list[Cell]]
) -> Table:
    """A row per truth and n, and a column per method."""
    is_data = view.lines["dataset"].notna().all()
    table.header = [
        [Cell("data" if is_data else "density"), Cell("n", math="$n$"), *map(Cell, labels)]
    ]
    table.repeated_columns, previous = 2, None
    one_each = not view.lines.drop_duplicates("contest")["truth"].duplicated().any()
    for contest in view.contests:
        truth, n = contest.lines[["truth", "n"]].iloc[0]
        cells = dict(zip(contest.labels, entries(contest), strict=True))
        if truth != previous and not (one_each and table.blocks):
            table.blocks.append([])
        row = [Cell("" if truth == previous else truth), Cell(str(n))]
        table.blocks[-1].append(row + [cells.get(label, Cell()) for label in labels])
        previous = truth
    return table


def _by_statistic(view: View, statistic: str) -> Table:
    power = power_for(view.lines[statistic].to_numpy(float))

    def entries(contest: Contest) -> list[Cell]:
        best, cells = contest.best_set(statistic) & (len(contest.labels) > 1), []
        for line, is_best in zip(contest.lines.to_dict("records"), best, strict=True):
            value, error = (line[key] * 10.0**power for key in (statistic, f"{statistic}_se"))
            decimals = decimals_for(value, error)
            spread = (
                [error] if statistic == "mean" else [line[q] * 10.0**power for q in ("q1", "q3")]
            )
            aside = f"({', '.join(at_decimals(x, decimals) for x in spread)})"
            aside = aside if line["replicates"] > 1 and not np.isnan(spread).any() else ""
            aside += f" †{line['failures']}" * bool(line["failures"])
            text = (
                "failed" if line["failures"] == line["replicates"] else at_decimals(value, decimals)
            )
            cells.append(Cell(text, bold=bool(is_best), aside=aside.strip()))
        return cells

    is_mean, overlaps = statistic == "mean", any(contest.overlaps for contest in view.contests)
    test = "t-tests" if is_mean or overlaps else "sign tests"
    bold = f"Bold: not told from the best by paired {test} at 5%, with Bonferroni's correction. "
    table = Table(
        f"{view.name}_{'means' if is_mean else 'errors'}",
        f"{statistic.title()} {view.scale.label}{times(power)}"
        + f", in {view.scale.unit}" * bool(view.scale.unit),
        f"In brackets: {'its standard error' if is_mean else 'the quartiles'}. "
        + bold * (len(view.labels) > 1)
        + "Errors and tests allow for the overlap of the splits. " * overlaps
        + view.describe()
        + _FAILED * bool(view.lines["failures"].any()),
    )
    return _grid(view, table, view.labels, entries)


def _against_baseline(view: View) -> Table:
    has_ratios, rivals = view.scale.has_ratios, [own for own in view.shown if own != view.baseline]

    def entry(contest: Contest, index: int) -> Cell:
        if view.baseline not in contest.labels or contest.labels[index] not in rivals:
            return Cell()
        x, y = contest.paired(index, base := contest.labels.index(str(view.baseline)))
        if not len(x):
            return Cell("–")
        with np.errstate(invalid="ignore"):
            if has_ratios:
                found = median_ratio_interval(x, y, overlap=contest.overlaps)
            else:
                found = mean_interval(x - y, overlap=contest.overlaps)
        decimals = decimals_for(found.estimate, (found.high - found.low) / 4)
        value, low, high = (at_decimals(end, decimals) for end in found)
        is_clear = found.high < has_ratios or found.low > has_ratios
        aside = f"({low}, {high})" * bool(np.isfinite(found.low))
        failures = contest.lines["failures"].iloc[[index, base]].sum()
        return Cell(value, bold=is_clear, aside=(aside + f" †{failures}" * bool(failures)).strip())

    symbol = view.scale.symbol
    table = Table(
        f"{view.name}_ratios",
        f"Median {symbol} over that of {view.baseline}"
        if has_ratios
        else f"Mean {symbol} minus that of {view.baseline}",
        f"With paired 95% intervals. Bold: the interval leaves out {int(has_ratios)}. "
        + view.describe(view.lines[view.lines["label"].isin(view.shown)])
        + _FAILED * bool(view.lines["failures"].any()),
    )
    return _grid(view, table, rivals, lambda c: [entry(c, i) for i in range(len(c.labels))])


def _ranks(view: View) -> Table:
    has_ratios = view.scale.has_ratios
    show, kind = (ratio, "ratio") if has_ratios else (significant, "gap")
    names = ["method", "mean rank", "cells", "first", "among the best"]
    names += [f"typical {kind} to best", f"worst {kind}", "failed fits"]
    rows = [
        [
            line.Index,
            f"{line.mean_rank:.2f}",
            line.cells,
            line.firsts,
            line.among_best,
            show(line.typical),
            show(line.worst),
            line.failures,
        ]
        for line in view.league.itertuples()
    ]
    caption = (
        "A cell is one density at one n, and methods are ranked there by their median. Among the "
        "best: not told from the best mean, at 5%. Typical: the "
        f"{'geometric mean' if has_ratios else 'mean'} over the cells. {view.describe()}"
    )
    return Table.of(
        f"{view.name}_ranks", f"Methods ranked by {view.scale.label}", caption, names, [rows]
    )


def _scoreboard(view: View) -> Table:
    """Each method against the baseline, over the cells of each dimension."""
    has_ratios, lines = view.scale.has_ratios, view.lines.copy()
    lines["gap"] = np.concatenate([against_baseline(view, contest) for contest in view.contests])
    lines["dim"] = [view.study.source(line)["dim"] for line in lines.itertuples()]
    lines = lines[lines["label"].isin(view.shown) & (lines["label"] != view.baseline)].dropna(
        subset="gap"
    )
    show, blocks = ratio if has_ratios else significant, []
    for dim, group in lines.groupby("dim"):
        rows: list[list[object]] = []
        for label, own in group.groupby("label", sort=False):
            gaps, worst = own["gap"], own.loc[own["gap"].idxmax()]
            with np.errstate(divide="ignore", invalid="ignore"):
                typical = np.exp(np.log(gaps).mean()) if has_ratios else gaps.mean()
            counts = [len(own), (gaps < int(has_ratios)).sum(), show(typical), show(gaps.max())]
            rows.append(
                [
                    "" if rows else f"{dim}-D",
                    label,
                    *counts,
                    f"{worst['density']}, n = {worst['n']}",
                ]
            )
        blocks.append(rows)
    names = [
        "",
        "method",
        "cells",
        "ahead",
        "geometric mean" if has_ratios else "mean",
        "worst",
        "worst cell",
    ]
    title = f"Median {view.scale.symbol} against that of {view.baseline}, by dimension"
    return Table.of(
        f"{view.name}_scoreboard", title, view.describe(), names, blocks, text_columns=2
    )


def against_baseline(view: View, contest: Contest) -> np.ndarray:
    if view.baseline not in contest.labels:
        return np.full(len(contest.labels), np.nan)
    return contest.shortfalls(contest.labels.index(str(view.baseline)))
