"""The flow's defaults beside other settings, on laws that are not in the arena.

python -m benchmarks.flow

It needs the `neural` extra. Each figure is a geometric mean of H², over one sample of each law.
"""

from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.shapes import IRREGULAR_DESIGN

LAWS = [
    "tilted_normal",
    "arm",
    "chequers",
    "ripple",
    "sources_3",
    "slanted_4",
    "pairs_5",
    "simplex_5",
]
SETTINGS: list[dict[str, Any]] = [
    {},
    {"learning_rate": 0.005, "patience": 60},
    {"transforms": 3},
    {"hidden": 64},
    {"bins": 16},
]
_DRAWS = 12_000


def main() -> None:
    import torch

    from hbsim.estimators.flow import SplineFlow

    torch.set_num_threads(1)
    lines = []
    for settings in SETTINGS:
        for n in (250, 2000):
            for seed, name in enumerate(LAWS):
                law = IRREGULAR_DESIGN[name]
                rng = np.random.default_rng(seed)
                started = process_time()
                fit = SplineFlow(random_state=1, **settings).fit(law.sample(n, rng))
                seconds = process_time() - started
                draws = law.sample(_DRAWS, rng)
                h2 = 1 - np.sqrt(fit.pdf(draws) / law.pdf(draws)).mean()
                lines.append({"settings": str(settings), "n": n, "h2": h2, "seconds": seconds})
    found = pd.DataFrame(lines).groupby(["settings", "n"], sort=False)
    print(found.agg({"h2": stats.gmean, "seconds": "mean"}).round(4).unstack().to_string())


if __name__ == "__main__":
    main()
