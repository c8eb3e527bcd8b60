"""How a claim is judged: each case by its Monte Carlo interval, and the claim by its cases."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbsim.report.table import Cell, Table, number
from hbsim.study.comparison import Interval

HOLDS, FAILS, OPEN = "holds", "fails", "undecided"


class Case(NamedTuple):
    density: str
    setting: str
    interval: Interval
    outcome: str


@dataclass(frozen=True)
class Claim:
    statement: str
    test: str
    cases: list[Case]
    remark: str = ""

    @property
    def verdict(self) -> str:
        counts = Counter(case.outcome for case in self.cases)
        if not counts[HOLDS]:
            return "Does not hold" if counts[FAILS] else "Undecided"
        if counts[FAILS]:
            return "Holds only in part"
        return "Holds where the data decide" if counts[OPEN] else "Holds"

    @property
    def evidence(self) -> str:
        counts = Counter(case.outcome for case in self.cases)
        text = (
            f"Of {len(self.cases)} cases it holds in {counts[HOLDS]}, fails in {counts[FAILS]}, "
            f"and is undecided in {counts[OPEN]}."
        )
        if failing := Counter(case.density for case in self.cases if case.outcome == FAILS):
            text += f" It fails on {', '.join(f'{name} ({k})' for name, k in failing.items())}."
        return f"{text} {self.remark}".strip()

    def table(self) -> Table:
        header = [*map(Cell, ["density", "case", "estimate", "low", "high", "outcome"])]
        rows = [
            [
                *map(
                    Cell,
                    [
                        case.density,
                        case.setting,
                        *(number(x, 3) for x in case.interval),
                        case.outcome,
                    ],
                )
            ]
            for case in self.cases
        ]
        return Table("claim", "", "", [header], 2, [rows])


def inside(interval: Interval, low: float = -np.inf, high: float = np.inf) -> str:
    """Whether an interval lies within the claimed range, outside it, or across its end."""
    if low <= interval.low and interval.high <= high:
        return HOLDS
    return FAILS if interval.high < low or interval.low > high else OPEN
