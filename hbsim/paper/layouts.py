"""The paper's layouts: quartiles by rule, the choice of level, and fits to Old Faithful."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import Interval, mean_interval
from hbsim.base.arrays import Floats
from hbsim.compatibility.outputs import is_the_papers
from hbsim.estimators.names import RULES
from hbsim.paper.grid import PaperTable
from hbsim.report.published import agreement_of, file_of
from hbsim.report.studies import Study
from hbsim.report.typesetting import Entry, Table, heading
from hbsim.study.standard_error import has_spread, unseen_share
from hbsim.text.numbers import number

_N, _DELTA_J = Entry("n", math="$n$"), Entry("ΔJ", math=r"$\Delta J$")
_QUARTILES = [Entry("Q1", math="$Q_1$"), Entry("Med"), Entry("Q3", math="$Q_3$")]
_CRITERIA = {
    "normalised": Entry("normalised", math=r"$\widehat{\mathcal{B}}$"),
    "unnormalised": Entry("unnormalised", math=r"$\widehat{\mathcal{B}}_\circ$"),
}
_BOLD = "As in the paper, a median is bold where it is at most the KDE's. "
_NUMBERS = {
    ("kurtotic_mixture", "db4"): "4.1",
    ("mixture_2", "db4"): "4.2",
    ("claw", "sym3"): "4.3",
    ("smooth_comb", "sym3"): "4.4",
}


def tables(study: Study) -> Iterator[Table]:
    if study.results.has_values("oracle_level"):
        yield _level_table(study)
    if _suits_paper_layout(study.simulated):
        yield from _paper_tables(study)
    if len(study.simulated) < len(study.summary):
        yield _real_data_table(study)


def table_numbers(study: Study) -> dict[tuple[str, str], str]:
    """By density and wavelet, the number of each of the paper's tables that a study rebuilds."""
    agreement = agreement_of(study) if is_the_papers(file_of(study)) else None
    if agreement is None or agreement.lines.empty:
        return {}
    rebuilt = set(
        zip(agreement.lines["density"], agreement.lines["wavelet"].fillna(""), strict=True)
    )
    return {place: number for place, number in _NUMBERS.items() if place in rebuilt}


def kde_lines(cells: pd.DataFrame) -> dict[tuple[str, int], Any]:
    """The KDE's line of the summary for each density and n, where it has just one."""
    kde = cells[cells["method"] == "kde"].drop_duplicates(["density", "n"], keep=False)
    return {(line.density, line.n): line for line in kde.itertuples()}


def _suits_paper_layout(cells: pd.DataFrame) -> bool:
    methods = set(cells["method"])
    if (
        "wavelet" not in methods
        or methods - {"wavelet", "kde"}
        or "none" in set(cells["rule"].dropna())
        or cells["median"].isna().all()
        or cells[["density_params", "dataset"]].notna().any(axis=None)
    ):
        return False
    return bool(cells.groupby("method")["params"].nunique().max() == 1) and set(
        cells[["density", "n"]].itertuples(index=False)
    ) == set(cells.loc[cells["method"] == "wavelet", ["density", "n"]].itertuples(index=False))


def _quartile_cells(line: Any, kde: Any) -> list[Entry]:
    if line is None:
        return [Entry()] * 3
    wins = (
        kde is not None
        and line.method != "kde"
        and bool(line.median <= kde.median)
        and not line.failures
    )
    return [
        Entry(number(line.q1), small=True),
        Entry(number(line.median), bold=wins),
        Entry(number(line.q3), small=True),
    ]


def _paper_tables(study: Study) -> Iterator[Table]:
    kde = kde_lines(study.simulated)
    numbers = table_numbers(study)
    for density, of_density in study.simulated.groupby("density", sort=False):
        for wavelet, cells in of_density.groupby("wavelet"):
            rules = [rule for rule in RULES if rule in set(cells["rule"])]
            last = [Entry("KDE")] if "kde" in set(of_density["method"]) else []
            title = f"{study.label(density)}, {wavelet}"
            if (density, wavelet) in numbers:
                title = f"The paper's Table {numbers[density, wavelet]}: {title}"
            table = PaperTable(
                name=f"{study.name}_{density}_{wavelet}",
                title=title,
                caption="Quartiles of the squared Hellinger distance. "
                + (_BOLD if last else "")
                + study.describe_column(of_density),
                header=[
                    [Entry()] * 3
                    + [Entry(r.replace("_", "-"), span=3) for r in rules]
                    + [Entry()] * len(last),
                    [_N, Entry("criterion"), _DELTA_J, *_QUARTILES * len(rules), *last],
                ],
                text_columns=3,
            )
            for n, block in cells.groupby("n"):
                table.blocks.append(
                    list(_paper_block(n, block, rules, kde.get((density, n)), bool(last)))
                )
            yield table


def _paper_block(
    n: int, cells: pd.DataFrame, rules: list[str], kde: Any, has_kde: bool
) -> Iterator[list[Entry]]:
    previous = None
    for (criterion, delta_j), lines in cells.groupby(["criterion", "delta_j"]):
        by_rule = {line.rule: line for line in lines.itertuples()}
        is_first = previous is None
        row = [
            Entry(str(n) if is_first else ""),
            _CRITERIA[criterion] if criterion != previous else Entry(),
            Entry(str(delta_j)),
        ]
        row += [cell for rule in rules for cell in _quartile_cells(by_rule.get(rule), kde)]
        yield [*row, Entry(number(kde.median) if is_first and kde else "")] if has_kde else row
        previous = criterion


def mean_gap_interval(gaps: Floats, level: float = 0.95) -> Interval:
    """Where all gaps are equal, an unseen share of the samples may still be a level away."""
    if len(gaps) < 2 or has_spread(gaps):
        return mean_interval(gaps, level)
    half = unseen_share(len(gaps), level)
    return Interval(gaps[0], gaps[0] - half, gaps[0] + half)


def level_gaps(study: Study, cell: str) -> Any:
    """Ĵ − J* on each sample."""
    return (study.values(cell, "level") - study.values(cell, "oracle_level")).dropna().to_numpy()


def _level_table(study: Study) -> Table:
    names = ["density", "wavelet", "criterion"]
    columns = ["mean gap", "95% interval", "gap of 0", "median H²"]
    table = Table(
        name=f"{study.name}_levels",
        title="The chosen level against the oracle's",
        caption="The gap is the chosen level minus the oracle's. "
        + study.describe_column(study.simulated, "level"),
        header=[[*map(heading, [*names, "n", *columns])]],
        text_columns=3,
    )
    for (density, wavelet, criterion, _), cells in study.simulated.groupby(
        [*names, "label"], sort=False
    ):
        block: list[list[Entry]] = []
        for line in cells.itertuples():
            if len(gaps := level_gaps(study, line.cell)):
                mean, low, high = mean_gap_interval(gaps)
                texts = [""] * 3 if block else [study.label(density), wavelet, criterion]
                texts += [str(line.n), number(mean, 2), f"{number(low, 2)} to {number(high, 2)}"]
                block.append(
                    [*map(Entry, [*texts, f"{np.mean(gaps == 0):.0%}", number(line.median)])]
                )
        table.blocks += [block] if block else []
    return table


def _real_data_table(study: Study) -> Table:
    block = []
    for line in study.summary.drop(study.simulated.index).itertuples():
        level, count, criterion = (
            study.values(line.cell, column).mean()
            for column in ("level", "coefficients", "bhattacharyya")
        )
        texts = [
            study.label(line.density),
            f"{line.label} (failed)" if line.failures else line.label,
        ]
        block.append(
            [*map(Entry, [*texts, number(level, 0), number(count, 0), number(criterion, 5)])]
        )
    return Table(
        name=f"{study.name}_fits",
        title="Fits to real data",
        caption="The chosen level, the coefficients kept, and the criterion of the final estimate.",
        header=[[*map(heading, ["data", "method", "level", "coefficients", "criterion"])]],
        text_columns=2,
        blocks=[block],
    )
