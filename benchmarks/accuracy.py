"""The averaged estimator on shapes outside the registry, and the worth of its ingredients.

python -m benchmarks.accuracy shapes|ingredients [REPLICATES]
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import hbsim
from benchmarks.shapes import DEVELOPMENT, HELD_OUT
from hbsim.estimators.averaged.shrinkage import Recipe

RESULTS = "build/accuracy"
SEED = 2
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "wavelets (the kernel pilot alone)": {"passes": 0},
    "passes after the first": {"passes": 1},
    "averaging (one placement a pass)": {"copies": 1},
    "rotations": {"rotate": False},
    "the Fisher metric": {"fisher_metric": False},
    "edges": {"edges": False},
    "the maps of the tails": {"map_tails": False},
    "trimming": {"trim": False},
}


def ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Median H² over the KDE's, with a row per density and n."""
    if rows["error"].notna().any():
        print(rows.groupby(["density", "method"])["error"].first().dropna().to_string())
    medians = rows.pivot_table("h2", ["density", "n"], "method", "median")
    return medians.div(medians.pop("kde"), axis=0)


def geometric_mean(values: Any) -> Any:
    return np.exp(np.log(values).mean())


def shapes(replicates: int) -> None:
    for title, densities in (("held out", HELD_OUT), ("development", DEVELOPMENT)):
        study: Any = {"n": [250, 1000, 4000], "method": ["kde", "adaptive_kde", "averaged"]}
        rows = hbsim.run(
            densities=densities, replicates=replicates, seed=SEED, results=RESULTS, **study
        )
        table = ratios(rows)
        print(f"\n{title}\n{table.unstack('n').round(2)}")
        print(table.agg([geometric_mean, "max"]).round(2))


def ingredients(replicates: int) -> None:
    estimators: dict[str, Any] = {}
    for name, change in WITHOUT.items():
        estimators[name] = hbsim.AveragedWaveletDensity()
        estimators[name]._recipe = replace(Recipe(), **change)
    registry = ["kurtotic_mixture", "claw", "comb", "gaussian_mix_1", "gaussian_mix_2", "pyramids"]
    shapes = {name: DEVELOPMENT[name] for name in ("student_3", "banana", "ring", "exponential")}
    study: Any = {"density": [*registry, *shapes], "method": ["kde", *estimators], "n": [250, 2000]}
    rows = hbsim.run(
        estimators=estimators,
        densities=shapes,
        replicates=replicates,
        seed=SEED,
        results=RESULTS,
        **study,
    )
    table = ratios(rows)[list(WITHOUT)]
    harm = table.div(table["nothing"], axis=0)
    worth = table.agg([geometric_mean, "max"]).T
    print(
        worth.assign(most_harm=harm.max(), where=harm.idxmax())
        .round(2)
        .rename_axis("without")
        .to_string()
    )


if __name__ == "__main__":
    study = {"shapes": shapes, "ingredients": ingredients}[sys.argv[1]]
    study(int(sys.argv[2]) if len(sys.argv) > 2 else 10)
