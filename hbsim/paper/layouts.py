"""The paper's layouts: quartiles by rule, the choice of level, and fits to Old Faithful."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import mean_interval
from hbsim.choices import RULES
from hbsim.escaping import file_name
from hbsim.report.numbers import number
from hbsim.report.studies import Study
from hbsim.report.typesetting import Cell, Table

_N, _DELTA_J = Cell("n", math="$n$"), Cell("ΔJ", math=r"$\Delta J$")
_QUARTILES = [Cell("Q1", math="$Q_1$"), Cell("Med"), Cell("Q3", math="$Q_3$")]
_CRITERIA = {
    "normalised": Cell("normalised", math=r"$\widehat{\mathcal{B}}$"),
    "unnormalised": Cell("unnormalised", math=r"$\widehat{\mathcal{B}}_\circ$"),
}
_BOLD = "A median is bold where it is at most the KDE's. "


def tables(study: Study) -> Iterator[Table]:
    if study.rows["oracle_level"].notna().any():
        yield _level_table(study)
    if _suits_paper_layout(study.simulated):
        yield from _paper_tables(study)
    if len(study.simulated) < len(study.summary):
        yield _real_data_table(study)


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


def _quartile_cells(line: Any, kde: Any) -> list[Cell]:
    if line is None:
        return [Cell()] * 3
    wins = kde is not None and line.method != "kde" and bool(line.median <= kde.median)
    return [
        Cell(number(line.q1), small=True),
        Cell(number(line.median), bold=wins),
        Cell(number(line.q3), small=True),
    ]


def _paper_tables(study: Study) -> Iterator[Table]:
    kde = kde_lines(study.simulated)
    for density, own in study.simulated.groupby("density", sort=False):
        for wavelet, cells in own.groupby("wavelet"):
            rules = [rule for rule in RULES if rule in set(cells["rule"])]
            last = [Cell("KDE")] if "kde" in set(own["method"]) else []
            table = Table(
                name=file_name(f"{study.name}_{density}_{wavelet}"),
                title=f"{study.label(density)}, {wavelet}",
                caption="Quartiles of the squared Hellinger distance. "
                + _BOLD * bool(last)
                + study.describe(own),
                header=[
                    [Cell()] * 3
                    + [Cell(r.replace("_", "-"), span=3) for r in rules]
                    + [Cell()] * len(last),
                    [_N, Cell("criterion"), _DELTA_J, *_QUARTILES * len(rules), *last],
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
) -> Iterator[list[Cell]]:
    previous = None
    for (criterion, delta_j), lines in cells.groupby(["criterion", "delta_j"]):
        by_rule = {line.rule: line for line in lines.itertuples()}
        is_first = previous is None
        row = [
            Cell(str(n) * is_first),
            _CRITERIA[criterion] if criterion != previous else Cell(),
            Cell(str(delta_j)),
        ]
        row += [cell for rule in rules for cell in _quartile_cells(by_rule.get(rule), kde)]
        yield row + [Cell(number(kde.median) if is_first and kde else "")] * has_kde
        previous = criterion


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
        + study.describe(study.simulated),
        header=[[*map(Cell, names), _N, *map(Cell, columns)]],
        text_columns=3,
    )
    for (density, wavelet, criterion, _), cells in study.simulated.groupby(
        [*names, "label"], sort=False
    ):
        block: list[list[Cell]] = []
        for line in cells.itertuples():
            if len(gaps := level_gaps(study, line.cell)):
                mean, low, high = mean_interval(gaps)
                texts = [""] * 3 if block else [study.label(density), wavelet, criterion]
                texts += [str(line.n), number(mean, 2), f"{number(low, 2)} to {number(high, 2)}"]
                block.append(
                    [*map(Cell, [*texts, f"{np.mean(gaps == 0):.0%}", number(line.median)])]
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
        texts = [study.label(line.density), line.label + " (failed)" * bool(line.failures)]
        block.append(
            [*map(Cell, [*texts, number(level, 0), number(count, 0), number(criterion, 5)])]
        )
    return Table(
        name=f"{study.name}_fits",
        title="Fits to real data",
        caption="The chosen level, the coefficients kept, and the criterion of the final estimate.",
        header=[[*map(Cell, ["data", "method", "level", "coefficients", "criterion"])]],
        text_columns=2,
        blocks=[block],
    )
