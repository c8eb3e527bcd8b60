"""A study's medians beside the paper's, cell by cell."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import betabinom

from hbsim.arrays import Floats
from hbsim.choices import FACTORS
from hbsim.report.numbers import number
from hbsim.report.outputs import as_csv
from hbsim.report.studies import Study
from hbsim.report.typesetting import Cell, Table, to_markdown
from hbsim.study.design.config import defaults

KEYS = ["density", "n", "method", *FACTORS]
REPEATS_THE_TABLES = "thresholding_full"
"""Its comparison and its gallery would be those of `thresholding` over again."""
_PAPER_REPLICATES = 100
_ROUNDING = 0.00005
_LARGE, _LARGE_FOR_KDE = 0.10, 0.08
_SIGNIFICANCE = 0.01


def published_cells() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published.csv"), dtype={"delta_j": "Int64"})


def as_in_paper(study: Study) -> pd.DataFrame:
    """The cells of the summary whose method has the paper's settings and convention."""
    cells, settings = study.simulated, defaults()["methods"]
    matches = [
        line.method in ("wavelet", "kde")
        and pd.isna(line.density_params)
        and json.loads(line.params) | {"_target_": ""} == settings[line.method] | {"_target_": ""}
        for line in cells.itertuples()
    ]
    return cells[np.array(matches, bool) & (cells["hellinger"] == "grid") & cells["median"].notna()]


def median_p_value(values: Floats, published: float) -> float:
    """How likely another run's median is to lie this far out among `values`, on either side.

    If both runs draw from one distribution, the count of our values below the other's median is
    beta-binomial, whatever that distribution is. That matters where the chosen level is about to
    switch: the errors then fall into two groups, and a standard error says little.
    """
    counts = [np.sum(values <= published + _ROUNDING), np.sum(values >= published - _ROUNDING)]
    return float(min(1, *2 * _cumulative(len(values))[counts]))


@cache
def _cumulative(count: int) -> Floats:
    middle = (_PAPER_REPLICATES + 1) / 2
    return np.cumsum(betabinom.pmf(np.arange(count + 1), count, middle, middle))


@dataclass(frozen=True)
class Agreement:
    study: Study
    cells: pd.DataFrame
    published: int

    @classmethod
    def of(cls, study: Study) -> "Agreement | None":
        """None if the study has no cell of the paper's tables."""
        paper = published_cells()
        theirs = paper.rename(columns={name: f"paper_{name}" for name in ("q1", "median", "q3")})
        types = dict.fromkeys(["wavelet", "criterion", "rule"], "string")
        cells = as_in_paper(study).astype(types).merge(theirs.astype(types), on=KEYS)
        if cells.empty:
            return None
        cells["difference"] = cells["median"] / cells["paper_median"] - 1
        cells["p_value"] = [
            median_p_value(study.values(line.cell).to_numpy(), line.paper_median)
            for line in cells.itertuples()
        ]
        cells["within_monte_carlo_error"] = cells["p_value"] >= _SIGNIFICANCE
        columns = ["replicates", "median", "median_se", "paper_q1", "paper_median", "paper_q3"]
        return cls(study, cells[[*KEYS, *columns, *cells.columns[-3:]]], len(paper))

    @property
    def large(self) -> pd.DataFrame:
        limit = np.where(self.cells["method"] == "kde", _LARGE_FOR_KDE, _LARGE)
        return self.cells[self.cells["difference"].abs() > limit]

    def checks(self) -> list[tuple[str, float, str, bool]]:
        """What is measured, its value, its target, and whether that is met."""
        gaps, is_kde = self.cells["difference"].abs(), self.cells["method"] == "kde"
        wavelet = self.cells[~is_kde]
        inside = wavelet["median"].between(wavelet["paper_q1"], wavelet["paper_q3"]).mean()
        typical, near, worst = gaps.median(), (gaps <= _LARGE).mean(), gaps[is_kde].max()
        checks = [
            ("median difference", typical, "at most 2.5%", typical <= 0.025),
            ("medians within 10%", near, "at least 93%", near >= 0.93),
            (
                "wavelet medians inside the published quartiles",
                inside,
                "at least 98%",
                inside >= 0.98,
            ),
            ("largest difference of a KDE median", worst, "at most 8%", worst <= _LARGE_FOR_KDE),
        ]
        return [check for check in checks if pd.notna(check[1])]

    def verdict(self) -> str:
        missed = [name for name, _, _, met in self.checks() if not met]
        text = "The tables agree with the paper: every check is met."
        if missed:
            text = f"The tables miss {len(missed)} check(s) of agreement: {'; '.join(missed)}."
        text += f" {len(self.cells)} of its {self.published} medians are compared."
        if (fewest := self.cells["replicates"].min()) < _PAPER_REPLICATES:
            text += f" The checks are meant for {_PAPER_REPLICATES} replicates, not {fewest}."
        outside = ~self.cells["within_monte_carlo_error"]
        text += (
            f" At the {_SIGNIFICANCE:.0%} level, {outside.sum()} lie beyond Monte Carlo error, "
            f"where chance alone would put about {_SIGNIFICANCE * len(outside):.1f}."
        )
        if self.large.empty:
            return f"{text} None differs by more than 10%, or 8% for the KDE."
        return (
            f"{text} {len(self.large)} differ by more than 10%, or 8% for the KDE, and "
            f"{outside[self.large.index].sum()} of those are beyond Monte Carlo error."
        )

    def tables(self) -> list[Table]:
        """The checks, the large differences, and all cells."""
        name, header = f"{self.study.name}_comparison", ["check", "measured", "target", "met"]
        rows = [
            [*map(Cell, [n, f"{v:.1%}", t, "yes" if met else "NO"])]
            for n, v, t, met in self.checks()
        ]
        tables = [Table(name, "Verdict", self.verdict(), [[*map(Cell, header)]], 1, [rows])]
        test = (
            "p is the chance that the median of 100 other replicates lies this far out among ours, "
            "by a test that assumes no shape of distribution. Within Monte Carlo error "
            f"means p ≥ {_SIGNIFICANCE}. "
            "The cells of one density and n share their samples, so they stray together."
        )
        if len(self.large):
            tables.append(_cell_table(name, "Large differences", test, self.large))
        return [*tables, _cell_table(name, "Every cell", test, self.cells)]


def _cell_table(name: str, title: str, caption: str, cells: pd.DataFrame) -> Table:
    header = [
        "density",
        "n",
        "method",
        "hbsim",
        "s.e.",
        "paper",
        "difference",
        "p",
        "within Monte Carlo error",
    ]
    table = Table(name, title, caption, [[*map(Cell, header)]], 3)
    for _, block in cells.groupby(["density", "n"], sort=False):
        rows = []
        for line in block.itertuples():
            method = (
                "KDE"
                if line.method == "kde"
                else f"{line.wavelet}, {line.criterion}, ΔJ = {line.delta_j}, {line.rule}"
            )
            texts = [line.density, str(line.n), method, number(line.median), number(line.median_se)]
            texts += [number(line.paper_median), f"{line.difference:+.1%}", number(line.p_value, 3)]
            rows.append([*map(Cell, [*texts, "yes" if line.within_monte_carlo_error else "NO"])])
        table.blocks.append(rows)
    return table


def agreement_of(study: Study) -> Agreement | None:
    return None if study.name == REPEATS_THE_TABLES else Agreement.of(study)


def documents(study: Study) -> Iterator[tuple[str, str]]:
    if agreement := agreement_of(study):
        parts = ["# Comparison with the paper\n", *map(to_markdown, agreement.tables())]
        yield f"{study.name}_comparison.md", "\n".join(parts)
        yield f"{study.name}_comparison.csv", as_csv(agreement.cells)


def remarks(study: Study) -> Iterator[str]:
    if agreement := agreement_of(study):
        yield agreement.verdict()
