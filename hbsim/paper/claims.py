"""The claims of the paper's simulation section, each judged case by case on stored rows."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import Interval, mean_interval, median_interval, share_interval
from hbsim.base.arrays import Floats
from hbsim.compatibility.outputs import PAPER_TABLES
from hbsim.paper.layouts import kde_lines, level_gaps, mean_gap_interval
from hbsim.paper.verdicts import Case, Claim
from hbsim.report.published import read_published
from hbsim.report.studies import Study
from hbsim.user_code.project import defaults, shipped_root

AtLevel = Callable[[float], Interval]

_ALIKE = 0.05
_ROW = ["density", "n", "criterion", "delta_j"]
_RELATIVE = "the mean paired difference in H², as a fraction of the second's mean"


def check_claims(studies: list[Study]) -> list[Claim]:
    """The claims that the stored studies have cases for."""
    judges: dict[str, list[Callable[[Study], Iterator[Claim]]]] = {
        "resolution": [_level_claims],
        "thresholding": [_criterion_claims, _rule_claims, _kde_claims, _sparsity_claims],
        "old_faithful": [_geyser_claims],
    }
    by_name = {study.name: study for study in studies}
    found = (judge(by_name[name]) for name in judges if name in by_name for judge in judges[name])
    return [claim for claims in found for claim in claims if claim.cases]


def published_cells() -> pd.DataFrame:
    return read_published(shipped_root() / "experiments" / PAPER_TABLES)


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


def _relative(study: Study, first: str, second: str) -> AtLevel:
    if study.summary.loc[study.summary["cell"].isin([first, second]), "failures"].any():
        return partial(_exactly, np.nan)  # The samples that are left could decide it wrongly.
    a, b = study.values(first).align(study.values(second), join="inner")
    if "sample" in study.results.fits and len(a):
        samples = [study.results.successes(cell)["sample"][a.index] for cell in (first, second)]
        is_paired = samples[0].fillna(samples[1]).fillna("") == samples[1].fillna(
            samples[0]
        ).fillna("")
        a, b = a[is_paired], b[is_paired]
    return partial(mean_interval, ((a - b) / b.mean()).to_numpy())


def _cases(
    found: list[tuple[Any, AtLevel]], factors: list[str], low: float = -np.inf, high: float = np.inf
) -> list[Case]:
    return [
        Case(
            line.density,
            ", ".join(f"{f} = {getattr(line, f)}" for f in factors),
            interval,
            low,
            high,
        )
        for line, interval in sorted(found, key=lambda pair: pair[0].n)
    ]


def _contrasts(
    study: Study, cells: pd.DataFrame, factor: str, first: Any, second: Any
) -> list[tuple[Any, AtLevel]]:
    """Each cell with factor = first, against the one that differs from it in that factor alone."""
    others = [key for key in [*_ROW, "wavelet", "rule"] if key != factor]
    cells = cells[cells["method"] == "wavelet"]
    pairs = cells[cells[factor] == first].merge(
        cells[cells[factor] == second], on=others, suffixes=("", "_other")
    )
    return [(line, _relative(study, line.cell, line.cell_other)) for line in pairs.itertuples()]


def _level_claims(study: Study) -> Iterator[Claim]:
    cells, factors = (
        study.simulated[study.simulated["rule"] == "none"],
        ["n", "wavelet", "criterion"],
    )
    gaps = [(line, gap) for line in cells.itertuples() if len(gap := level_gaps(study, line.cell))]
    means: list[tuple[Any, AtLevel]] = [
        (line, partial(mean_gap_interval, gap)) for line, gap in gaps
    ]

    def loss(line: Any) -> AtLevel:
        fits = study.results.successes(line.cell)
        oracle = np.array([min(curve) for curve in fits["error_curve"]])
        return partial(mean_interval, (fits["h2"].to_numpy() - oracle) / oracle.mean())

    yield Claim(
        "As n grows, the chosen level approaches the oracle's.",
        "At the largest n, the mean of the chosen level minus the oracle's is within ±0.25.",
        _cases([pair for pair in means if pair[0].n == cells["n"].max()], factors, -0.25, 0.25),
    )
    yield Claim(
        "The choice of level is conservative: on average it is not above the oracle's.",
        "The mean of the chosen level minus the oracle's is at most 0.",
        _cases(means, factors, high=0),
    )
    yield Claim(
        "Where the chosen level misses the oracle's, it misses by one.",
        "Over all n, at most 5% of the samples miss by two or more, by the binomial interval.",
        _cases(_far_misses(gaps), factors[1:], high=0.05),
    )
    yield Claim(
        "A miss costs little accuracy.",
        "H² at the chosen level exceeds H² at the best level by at most 10% on average.",
        _cases([(line, loss(line)) for line, _ in gaps], factors, high=0.1),
    )


def _far_misses(gaps: list[tuple[Any, Floats]]) -> list[tuple[Any, AtLevel]]:
    """The sizes are pooled, because the hundred samples of one cannot show a share below 5%.

    Each n has samples of its own. With unequal shares, the binomial interval errs on the safe side.
    """
    pooled: dict[tuple[str, str, str], tuple[Any, list[bool]]] = {}
    for line, gap in gaps:
        _, misses = pooled.setdefault((line.density, line.wavelet, line.criterion), (line, []))
        misses.extend(np.abs(gap) > 1)
    return [(line, partial(share_interval, misses)) for line, misses in pooled.values()]


def _criterion_claims(study: Study) -> Iterator[Claim]:
    found = _contrasts(study, as_in_paper(study), "criterion", "normalised", "unnormalised")
    factors = ["n", "delta_j", "rule"]
    yield Claim(
        "The two criteria behave alike.",
        f"Normalised against unnormalised: {_RELATIVE}, is within ±{_ALIKE:.0%}.",
        _cases(found, factors, -_ALIKE, _ALIKE),
    )
    yield Claim(
        "In small samples the normalised criterion has a slight edge.",
        f"Normalised against unnormalised at n ≤ 500: {_RELATIVE}, is below 0.",
        _cases([pair for pair in found if pair[0].n <= 500], factors, high=0),
    )


def _rows_led_by_jackknife(cells: pd.DataFrame) -> str:
    medians = cells.pivot_table("median", [*_ROW, "wavelet"], "rule").round(4)
    best = medians["jackknife"] <= medians.min(axis=1)
    return f"{best.sum()} of {len(best)}"


def _least_favourable(intervals: list[AtLevel], level: float) -> Interval:
    return Interval(*np.max([at(1 - (1 - level) / len(intervals)) for at in intervals], axis=0))


def _rule_claims(study: Study) -> Iterator[Claim]:
    cells = as_in_paper(study)
    against: dict[str, tuple[Any, list[AtLevel]]] = {}
    for rival in ("universal", "level_dependent"):
        for line, interval in _contrasts(study, cells, "rule", "jackknife", rival):
            against.setdefault(line.cell, (line, []))[1].append(interval)
    if against:
        yield Claim(
            "The jackknife rule beats the other two, in every scenario and at every n.",
            f"Jackknife against each other rule: {_RELATIVE}, is below 0. The worse of "
            "the two is shown.",
            _cases(
                [(c, partial(_least_favourable, intervals)) for c, intervals in against.values()],
                _ROW[1:],
                high=0,
            ),
            "To four decimals its median is the lowest, or tied for it, in "
            f"{_rows_led_by_jackknife(cells)} rows here, and in "
            f"{_rows_led_by_jackknife(published_cells())} rows of the paper's own tables.",
            is_universal=True,
        )
    jackknife = cells[cells["rule"] == "jackknife"]
    found = [pair for step in (1, 2) for pair in _contrasts(study, jackknife, "delta_j", step, 3)]
    yield Claim(
        "With the jackknife rule, ΔJ hardly matters.",
        f"ΔJ = 1 and ΔJ = 2 against ΔJ = 3: {_RELATIVE}, is within ±{_ALIKE:.0%}.",
        _cases(found, _ROW[1:], -_ALIKE, _ALIKE),
    )


def _kde_claims(study: Study) -> Iterator[Claim]:
    cells = as_in_paper(study)
    kde = kde_lines(cells)
    recommended = cells.query("criterion == 'normalised' and rule == 'jackknife' and delta_j == 2")
    found = [
        (line, _relative(study, line.cell, kde[line.density, line.n].cell))
        for line in recommended.itertuples()
        if (line.density, line.n) in kde
    ]

    def cases(chosen: Callable[[Any], bool], **claimed: float) -> list[Case]:
        return _cases([pair for pair in found if chosen(pair[0])], ["n"], **claimed)

    ratios = {(c.density, c.n): c.median / kde[c.density, c.n].median for c, _ in found}
    worst = {name: (ratios[name, n], n) for name, n in sorted(ratios, key=ratios.__getitem__)}
    behind = [
        f"{ratio:.1f} times the KDE's error on {name} at n = {n}"
        for name, (ratio, n) in worst.items()
        if ratio > 1.25
    ]
    test = f"The wavelet estimator (normalised, jackknife, ΔJ = 2) against the KDE: {_RELATIVE}, is"
    yield Claim(
        "The wavelet estimator matches or beats the KDE.",
        f"{test} at most +{_ALIKE:.0%}.",
        cases(lambda c: True, high=_ALIKE),
        f"Its median is at most the KDE's in {sum(r <= 1 for r in ratios.values())} of "
        f"{len(ratios)} cells."
        + (f" In places it is far behind: {'; '.join(behind)}." if behind else ""),
    )
    yield Claim(
        "In small samples the KDE is usually ahead.",
        f"{test} above 0 at n ≤ 500.",
        cases(lambda c: c.n <= 500, low=0),
    )
    yield Claim(
        "Above n = 1000 the wavelet estimator is ahead of the KDE, the smooth comb aside.",
        f"{test} below 0.",
        cases(lambda c: c.n > 1000 and c.density != "smooth_comb", high=0),
    )
    yield Claim(
        "On the smooth comb the wavelet estimator leads in small samples, and the KDE in "
        "large ones.",
        f"{test} below 0 at n ≤ 500, and above 0 at n ≥ 3000.",
        cases(lambda c: c.density == "smooth_comb" and c.n <= 500, high=0)
        + cases(lambda c: c.density == "smooth_comb" and c.n >= 3000, low=0),
    )


def _sparsity_claims(study: Study) -> Iterator[Claim]:
    lines = as_in_paper(study).query("method == 'wavelet' and n == 6000")
    counts = [study.values(cell, "coefficients").to_numpy() for cell in lines["cell"]]
    medians = pd.Series(map(np.median, counts), lines["rule"], float).groupby("rule")
    ranges = [f"{rule} {kept.min():.0f} to {kept.max():.0f}" for rule, kept in medians]
    found = zip(lines.itertuples(), counts, strict=True)
    yield Claim(
        "At n = 6000, fewer than 500 coefficients are typically kept.",
        "The median count of coefficients is below 500.",
        _cases(
            [(c, partial(median_interval, kept)) for c, kept in found],
            [*_ROW[2:], "rule"],
            high=500,
        ),
        f"Median counts by rule: {'; '.join(ranges)}.",
    )


def _exactly(value: float, level: float) -> Interval:
    return Interval(value, value, value)


def _geyser_claims(study: Study) -> Iterator[Claim]:
    cells = study.summary.query(
        "density == 'old_faithful' and criterion == 'normalised' and rule == 'jackknife'"
    )
    score = {
        (line.wavelet, line.delta_j): value
        for line in cells.itertuples()
        for value in study.values(line.cell, "bhattacharyya")
    }
    others = ("db3", 2), ("db4", 1), ("db4", 2), ("sym5", 1), ("sym5", 2)
    orders = [*((("sym4", 2), other) for other in others), (("rbio2.6", 2), ("bior2.6", 2))]
    yield Claim(
        "On Old Faithful the criterion prefers sym4 to the other orthogonal families, "
        "and rbio2.6 to bior2.6.",
        "The difference of the criteria is above 0. One data set has no Monte Carlo error.",
        [
            Case(
                "old_faithful",
                f"{a[0]} over {b[0]} with ΔJ = {b[1]}",
                partial(_exactly, score[a] - score[b]),
                low=0,
            )
            for a, b in orders
            if a in score and b in score
        ],
    )
