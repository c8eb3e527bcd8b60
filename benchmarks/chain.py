"""The stacked estimator with its chain of conditional densities, against the same without.

python -m benchmarks.chain [SUITE ...]

No law here is in the arena, and `chains` played no part in the member's design. Each ratio is a
geometric mean over laws and sample sizes, of mean errors on the same samples. Laws on the line are
left out, as they have no chain. For tables it is the mean difference in held-out log loss.
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import product
from time import process_time
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

import hbsim
from benchmarks.shapes import CHAIN_TRIAL, DESIGN_LAWS, IRREGULAR_DESIGN, TRIAL_LAWS
from benchmarks.stacked import TRIAL_TABLES, load
from hbsim.base.arrays import Floats, with_wide_tails
from hbsim.densities.datasets import Dataset
from hbsim.estimators.stacked.chain_members import chain_members

SUITES = {
    "chains": CHAIN_TRIAL,
    "textbook": DESIGN_LAWS,
    "irregular": IRREGULAR_DESIGN,
    "trial": TRIAL_LAWS,
}
_DRAWS = 20_000
_REPLICATES = 2


def both_fits(X: Floats, points: Floats) -> Iterator[tuple[bool, Floats, float]]:
    """Whether each has the chain, its log density at the points, and the seconds of its fit."""
    for has_chain in (True, False):
        members = chain_members if has_chain else lambda *_: []
        with patch("hbsim.estimators.stacked.selection.chain_members", members):
            started = process_time()
            fit = hbsim.StackedDensity().fit(X)
            seconds = process_time() - started
        yield has_chain, fit.score_samples(points), seconds


def on_laws(laws: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for (name, law), n, replicate in product(laws.items(), (250, 2000), range(_REPLICATES)):
        if law.dim > 1:
            rng = np.random.default_rng([n, replicate])
            draws = law.sample(_DRAWS, rng)
            for has_chain, logs, seconds in both_fits(law.sample(n, rng), draws):
                h2 = 1 - np.mean(np.exp(logs / 2) / np.sqrt(law.pdf(draws)))
                if h2 < 0.01:  # Then the draws are too noisy.
                    h2 = np.mean((1 - np.exp(logs / 2) / np.sqrt(law.pdf(draws))) ** 2) / 2
                yield {"case": f"{name} {n}", "chain": has_chain, "error": h2, "seconds": seconds}


def on_tables() -> Iterator[dict[str, Any]]:
    for (name, columns), replicate in product(TRIAL_TABLES.items(), range(_REPLICATES)):
        if " " in columns:
            X, held_out = Dataset.of(name, load(name, columns)).split(
                np.random.default_rng(replicate)
            )
            for has_chain, logs, seconds in both_fits(X, held_out):
                loss = -with_wide_tails(logs, held_out, X).mean()
                yield {"case": name, "chain": has_chain, "error": loss, "seconds": seconds}


def main(*suites: str) -> None:
    warnings.simplefilter("ignore", hbsim.DataWarning)
    hbsim.StackedDensity().fit(CHAIN_TRIAL["fan_2"].sample(500, np.random.default_rng(0)))
    for suite in suites or [*SUITES, "tables"]:
        found = pd.DataFrame(on_tables() if suite == "tables" else on_laws(SUITES[suite]))
        means = found.pivot_table(["error", "seconds"], "case", "chain")
        with_chain, without = means["error", True], means["error", False]
        changes = with_chain - without if suite == "tables" else with_chain / without
        pooled = changes.mean() if suite == "tables" else stats.gmean(changes)
        slower = means["seconds", True].sum() / means["seconds", False].sum()
        print(
            f"{suite}: {len(changes)} cases, error {pooled:.3f}, at worst {changes.max():.3f} on "
            f"{changes.idxmax()}; time {slower:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
