"""The claims of the paper's simulation section, each judged case by case on stored rows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hbsim.report.agreement import as_in_paper, published_cells
from hbsim.report.studies import Study
from hbsim.report.tables import baselines, level_gaps
from hbsim.report.verdicts import Case, Claim, inside
from hbsim.study.comparison import Interval, mean_interval
from hbsim.study.summary import median_standard_error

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
    return [
        claim
        for name in judges
        if name in by_name
        for judge in judges[name]
        for claim in judge(by_name[name])
        if claim.cases
    ]


def _relative(first: Any, second: Any) -> Interval:
    return mean_interval((first - second) / second.mean() if len(second) else second)


def _setting(line: Any, *factors: str) -> str:
    return ", ".join(f"{factor} = {getattr(line, factor)}" for factor in factors)


def _contrasts(
    study: Study, cells: pd.DataFrame, factor: str, first: Any, second: Any
) -> Iterator[tuple[Any, Interval]]:
    """Each cell with factor = first, against the one that differs from it in that factor alone."""
    others = [key for key in [*_ROW, "wavelet", "rule"] if key != factor]
    cells = cells[cells["method"] == "wavelet"]
    pairs = cells[cells[factor] == first].merge(
        cells[cells[factor] == second], on=others, suffixes=("", "_other")
    )
    for line in pairs.itertuples():
        yield line, _relative(*study.paired(line.cell, line.cell_other))


def _level_claims(study: Study) -> Iterator[Claim]:
    cells = study.simulated[study.simulated["rule"] == "none"]
    lines = [line for line in cells.itertuples() if len(level_gaps(study, line.cell))]

    def cases(
        chosen: list[Any], values: Callable[[Any], Any], low: float, high: float
    ) -> list[Case]:
        found = [(line, mean_interval(values(line))) for line in chosen]
        return [
            Case(line.density, _setting(line, "n", "wavelet", "criterion"), i, inside(i, low, high))
            for line, i in found
        ]

    def gaps(line: Any) -> Any:
        return level_gaps(study, line.cell)

    def loss(line: Any) -> Any:
        fits = study.by_cell[line.cell]
        oracle = np.array([min(curve) for curve in fits["error_curve"]])
        return (fits["h2"].to_numpy() - oracle) / oracle.mean()

    yield Claim(
        "As n grows, the chosen level approaches the oracle's.",
        "At the largest n, the mean of the chosen level minus the oracle's is within ±0.25.",
        cases([line for line in lines if line.n == cells["n"].max()], gaps, -0.25, 0.25),
    )
    yield Claim(
        "The choice of level is conservative: on average it is not above the oracle's.",
        "The mean of the chosen level minus the oracle's is at most 0.",
        cases(lines, gaps, -np.inf, 0),
    )
    yield Claim(
        "Where the chosen level misses the oracle's, it misses by one.",
        "At most 5% of the samples miss by two or more.",
        cases(lines, lambda line: 1.0 * (np.abs(gaps(line)) > 1), -np.inf, 0.05),
    )
    yield Claim(
        "A miss costs little accuracy.",
        "H² at the chosen level exceeds H² at the best level by at most 10% on average.",
        cases(lines, loss, -np.inf, 0.1),
    )


def _criterion_claims(study: Study) -> Iterator[Claim]:
    found = list(_contrasts(study, as_in_paper(study), "criterion", "normalised", "unnormalised"))
    factors = ("n", "delta_j", "rule")
    yield Claim(
        "The two criteria behave alike.",
        f"Normalised against unnormalised: {_RELATIVE}, is within ±{_ALIKE:.0%}.",
        [Case(c.density, _setting(c, *factors), i, inside(i, -_ALIKE, _ALIKE)) for c, i in found],
    )
    yield Claim(
        "In small samples the normalised criterion has a slight edge.",
        f"Normalised against unnormalised at n ≤ 500: {_RELATIVE}, is below 0.",
        [
            Case(c.density, _setting(c, *factors), i, inside(i, high=0))
            for c, i in found
            if c.n <= 500
        ],
    )


def _rows_led_by_jackknife(cells: pd.DataFrame) -> str:
    medians = cells.pivot_table("median", [*_ROW, "wavelet"], "rule").round(4)
    best = medians["jackknife"] <= medians.min(axis=1)
    return f"{best.sum()} of {len(best)}"


def _rule_claims(study: Study) -> Iterator[Claim]:
    cells = as_in_paper(study)
    against: dict[str, list[tuple[Any, Interval]]] = {}
    for rival in ("universal", "level_dependent"):
        for line, interval in _contrasts(study, cells, "rule", "jackknife", rival):
            against.setdefault(line.cell, []).append((line, interval))
    if against:
        # The claim needs both rivals beaten, so the less favourable comparison decides.
        worst = [
            (own[0][0], Interval(*np.max([i for _, i in own], axis=0))) for own in against.values()
        ]
        yield Claim(
            "The jackknife rule beats the other two, in every scenario and at every n.",
            f"Jackknife against each other rule: {_RELATIVE}, is below 0. The worse of "
            "the two is shown.",
            [Case(c.density, _setting(c, *_ROW[1:]), i, inside(i, high=0)) for c, i in worst],
            "To four decimals its median is the lowest, or tied for it, in "
            f"{_rows_led_by_jackknife(cells)} "
            f"rows here, and in {_rows_led_by_jackknife(published_cells())} rows of the "
            "paper's own tables.",
        )
    jackknife = cells[cells["rule"] == "jackknife"]
    yield Claim(
        "With the jackknife rule, ΔJ hardly matters.",
        f"ΔJ = 1 and ΔJ = 2 against ΔJ = 3: {_RELATIVE}, is within ±{_ALIKE:.0%}.",
        [
            Case(c.density, _setting(c, *_ROW[1:]), i, inside(i, -_ALIKE, _ALIKE))
            for delta_j in (1, 2)
            for c, i in _contrasts(study, jackknife, "delta_j", delta_j, 3)
        ],
    )


def _kde_claims(study: Study) -> Iterator[Claim]:
    cells = as_in_paper(study)
    kde = baselines(cells)
    recommended = cells.query("criterion == 'normalised' and rule == 'jackknife' and delta_j == 2")
    found = [
        (line, _relative(*study.paired(line.cell, kde[line.density, line.n].cell)))
        for line in recommended.itertuples()
        if (line.density, line.n) in kde
    ]
    if not found:
        return

    def cases(
        chosen: Callable[[Any], bool], low: float = -np.inf, high: float = np.inf
    ) -> list[Case]:
        return [
            Case(c.density, _setting(c, "n"), i, inside(i, low, high))
            for c, i in found
            if chosen(c)
        ]

    ratios = {(c.density, c.n): c.median / kde[c.density, c.n].median for c, _ in found}
    worst = {
        density: (ratios[density, n], n) for density, n in sorted(ratios, key=ratios.__getitem__)
    }
    behind = [
        f"{r:.1f} times the KDE's error on {name} at n = {n}"
        for name, (r, n) in worst.items()
        if r > 1.25
    ]
    test = f"The wavelet estimator (normalised, jackknife, ΔJ = 2) against the KDE: {_RELATIVE}, is"
    yield Claim(
        "The wavelet estimator matches or beats the KDE.",
        f"{test} at most +{_ALIKE:.0%}.",
        cases(lambda c: True, high=_ALIKE),
        f"Its median is at most the KDE's in {sum(r <= 1 for r in ratios.values())} of "
        f"{len(ratios)} cells. "
        + f"In places it is far behind: {'; '.join(behind)}."
        * bool(behind),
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
    cases = []
    for line in as_in_paper(study).query("method == 'wavelet' and n == 6000").itertuples():
        counts = study.values(line.cell, "coefficients").to_numpy()
        median, half = float(np.median(counts)), 1.96 * median_standard_error(counts)
        interval = Interval(median, median - half, median + half)
        setting = _setting(line, "criterion", "delta_j", "rule")
        cases.append(Case(line.density, setting, interval, inside(interval, high=500)))
    medians = pd.DataFrame(
        {
            "rule": [c.setting.rpartition(" ")[2] for c in cases],
            "count": [c.interval.estimate for c in cases],
        }
    )
    ranges = [
        f"{rule} {own.min():.0f} to {own.max():.0f}"
        for rule, own in medians.groupby("rule")["count"]
    ]
    yield Claim(
        "At n = 6000, fewer than 500 coefficients are typically kept.",
        "The median count of coefficients is below 500.",
        cases,
        f"Median counts by rule: {'; '.join(ranges)}.",
    )


def _geyser_claims(study: Study) -> Iterator[Claim]:
    rows = study.rows.query(
        "density == 'old_faithful' and criterion == 'normalised' and rule == 'jackknife'"
    )
    score = {
        (r.wavelet, r.delta_j): r.bhattacharyya
        for r in rows.dropna(subset="bhattacharyya").itertuples()
    }
    orders = [
        (("sym4", 2), other)
        for other in (("db3", 2), ("db4", 1), ("db4", 2), ("sym5", 1), ("sym5", 2))
    ]
    cases = []
    for better, worse in [*orders, (("rbio2.6", 2), ("bior2.6", 2))]:
        if better in score and worse in score:
            gap = Interval(*[score[better] - score[worse]] * 3)
            setting = f"{better[0]} over {worse[0]} with ΔJ = {worse[1]}"
            cases.append(Case("old_faithful", setting, gap, inside(gap, low=0)))
    yield Claim(
        "On Old Faithful the criterion prefers sym4 to the other orthogonal families, "
        "and rbio2.6 to bior2.6.",
        "The difference of the criteria is above 0. There is one data set, so no Monte "
        "Carlo error.",
        cases,
    )
