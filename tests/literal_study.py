"""A small project, and its study as a plain loop with no store, no workers and no integrator."""

from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, stats

from hbsim.densities.custom import as_density
from hbsim.study.seeds import sample_stream

TRUTHS = ["narrow", "broad"]
METHODS = ["plain", "reading", "picky"]
METRICS = ["h2", "kl", "part", "height"]
FAR_OFF = (1e9, 2e9)
"""A region that cannot be measured."""
CODE = """
import os, signal, time
from pathlib import Path
from scipy import stats

def read(name):
    return Path(name).with_suffix(".txt").read_text()

def plain(X):
    return stats.norm(X.mean(), %s * X.std()).pdf

def reading(X):
    return stats.norm(X.mean(), float(read("width")) * X.std()).pdf

def picky(X):
    if X[0, 0] > X.mean() + 0.5 * X.std():
        raise ValueError("no convergence")
    if X[1, 0] > X.mean() + 0.5 * X.std():
        if read("trouble") == "hangs":
            time.sleep(60)
        if read("trouble") == "is stopped":
            os.kill(os.getpid(), signal.SIGTERM)
    return stats.norm(X.mean(), X.std()).pdf

def height(truth, estimate, sample):
    return float(read("factor")) * estimate.pdf([[0.0]])
"""


@dataclass(frozen=True)
class Keys:
    density: tuple = ("narrow",)
    n: tuple = (20,)
    method: tuple = ("reading", "picky")
    metric: tuple = ("h2",)
    replicates: int = 3

    def written(self):
        lists = {key: f"[{','.join(map(str, v))}]" for key, v in vars(self).items() if np.ndim(v)}
        return lists | {"replicates": self.replicates}

    def fits(self):
        return list(product(self.density, self.n, self.method, range(self.replicates)))

    def __or__(self, other):
        lists = {k: (*{*v, *getattr(other, k)},) for k, v in vars(self).items() if np.ndim(v)}
        lists = {key: tuple(sorted(values)) for key, values in lists.items()}
        return Keys(**lists, replicates=max(self.replicates, other.replicates))


@dataclass
class Project:
    """One setting for each part. No key sees those of `reading` and `height`."""

    settings: dict = field(
        default_factory=lambda: {
            **{"narrow": 1.0, "broad": 2.0},
            **{"plain": 1.5, "reading": 1.2, "picky": 1.0},
            **{"h2": None, "kl": None, "part": (0, 1), "height": 1.0},
        }
    )

    def write(self):
        settings = self.settings
        files = {
            f"densities/{k}.yaml": f"kind: scipy\nlaw: norm\nscale: {settings[k]}" for k in TRUTHS
        }
        # Each has a module of its own, so that an edit outdates one part.
        for folder, name in [*(("methods", name) for name in METHODS), ("metrics", "height")]:
            files[f"{folder}/{name}.yaml"] = f"_target_: of_{name}.{name}"
            files[f"of_{name}.py"] = CODE % (settings["plain"] if name == "plain" else 1)
        files["metrics/part.yaml"] = f"of: ise\nregion: [{list(settings['part'])}]"
        files |= {"width.txt": settings["reading"], "factor.txt": settings["height"]}
        for name, text in (files | {"trouble.txt": "none"}).items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(str(text))


def value_of(settings, density, n, method, replicate, metric):
    """A status, and a value or NaN."""
    s = settings[density]
    law = as_density(stats.norm(0, s))
    x = law.sample(n, sample_stream(1, density, n, replicate))[:, 0]
    if method == "picky" and x[0] > x.mean() + 0.5 * x.std():
        return "fit_failed", np.nan
    m = x.mean()
    t = settings[method] * x.std()
    if metric == "h2":
        affinity = np.sqrt(2 * s * t / (s**2 + t**2)) * np.exp(-(m**2) / (4 * (s**2 + t**2)))
        return "ok", 1 - affinity
    if metric == "kl":
        return "ok", np.log(t / s) + (s**2 + m**2) / (2 * t**2) - 0.5
    if metric == "height":
        return "ok", settings["height"] * stats.norm.pdf(0, m, t)
    if settings["part"] == FAR_OFF:
        return "metric_failed", np.nan

    def squared_error(x):
        return (stats.norm.pdf(x, 0, s) - stats.norm.pdf(x, m, t)) ** 2

    return "ok", integrate.fixed_quad(squared_error, *settings["part"], n=30)[0]


def statistics(settings, keys, metric):
    """Each cell's line of NAME_statistics.csv, with a failed fit as the worst."""
    lines = []
    for density, n, method in product(keys.density, keys.n, keys.method):
        values = [
            value_of(settings, density, n, method, replicate, metric)[1]
            for replicate in range(keys.replicates)
        ]
        good = [value for value in values if not np.isnan(value)]
        failures = len(values) - len(good)
        line = {"density": density, "n": n, "method": method, "failures": failures}
        line["median"] = np.median(good + [np.inf] * failures)
        line["mean"] = np.mean(good) if good else np.nan
        line["mean_se"] = stats.sem(good) if len(good) > 1 else np.nan
        lines.append(line)
    table = pd.DataFrame(lines).set_index(["density", "n", "method"]).sort_index()
    # Where nothing has a value, there is no comparison.
    return table[table["mean"].notna().groupby(["density", "n"]).transform("any")]
