"""How a claim is judged: each case by its Monte Carlo interval, and the claim by its cases."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import Interval
from hbsim.report.typesetting import Table
from hbsim.text.numbers import number

FOR, AGAINST, OPEN = "for", "against", "undecided"
_MOSTLY = 0.75
"""Of the cases that are decided."""


class Case(NamedTuple):
    density: str
    setting: str
    interval: Callable[[float], Interval]
    """At a given level."""
    low: float = -np.inf
    high: float = np.inf
    """With `low`, the range that is claimed."""


@dataclass(frozen=True)
class Claim:
    statement: str
    test: str
    cases: list[Case]
    remark: str = ""
    is_universal: bool = False
    """It is said to hold in every case, so that one case against it refutes it."""

    @cached_property
    def intervals(self) -> list[Interval]:
        """By Bonferroni's correction, all of a claim's intervals hold together at 95%."""
        return [case.interval(1 - 0.05 / len(self.cases)) for case in self.cases]

    @cached_property
    def outcomes(self) -> list[str]:
        pairs = zip(self.intervals, self.cases, strict=True)
        return [inside(interval, case.low, case.high) for interval, case in pairs]

    @cached_property
    def counts(self) -> dict[str, int]:
        return {outcome: self.outcomes.count(outcome) for outcome in (FOR, AGAINST, OPEN)}

    @property
    def verdict(self) -> str:
        held, failed, undecided = self.counts.values()
        if failed and self.is_universal:
            return "Fails"
        if not held and not failed:
            return "Undecided"
        if not held or not failed:
            word = "Holds" if held else "Fails"
            return f"{word} where decided" if undecided else word
        share = held / (held + failed)
        if share >= _MOSTLY:
            return "Mostly holds"
        return "Mostly fails" if share <= 1 - _MOSTLY else "Mixed"

    @property
    def by_density(self) -> dict[str, list[tuple[Case, str]]]:
        found: dict[str, list[tuple[Case, str]]] = {}
        for case, outcome in zip(self.cases, self.outcomes, strict=True):
            found.setdefault(case.density, []).append((case, outcome))
        return found

    @property
    def evidence(self) -> str:
        pairs = zip(self.cases, self.outcomes, strict=True)
        failing = Counter(case.density for case, outcome in pairs if outcome == AGAINST)
        where = ", ".join(f"{name} ({count})" for name, count in failing.items())
        return f"Against it: {where}. {self.remark}".strip() if where else self.remark

    def table(self, number_of_claim: int) -> Table:
        rows: list[list[object]] = [
            [case.density, case.setting, *interval, outcome]
            for case, interval, outcome in zip(
                self.cases, self.intervals, self.outcomes, strict=True
            )
        ]
        names = ["density", "case", "estimate", "low", "high", "outcome"]
        texts = [[number(x, 3) if isinstance(x, float) else x for x in row] for row in rows]
        return Table.of(
            f"claim_{number_of_claim}",
            f"Claim {number_of_claim}: {self.statement}",
            f"{self.test} {self.evidence}".strip(),
            names,
            [texts],
            text_columns=2,
            frame=pd.DataFrame(rows, columns=names),
        )


def inside(interval: Interval, low: float = -np.inf, high: float = np.inf) -> str:
    """Whether an interval lies within the claimed range, outside it, or across its end."""
    if low <= interval.low and interval.high <= high:
        return FOR
    return AGAINST if interval.high < low or interval.low > high else OPEN
