"""Every pair of features in a tiny study, against a plain loop over samples and methods.

A pair gives that loop's numbers, or is refused before any work. Most studies have three features,
and so try three pairs at once. A new feature joins FEATURES.
"""

import copy
from dataclasses import dataclass, field
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import signal, stats

import hbsim
from hbsim.base.arrays import grid_points, with_wide_tails
from hbsim.densities.datasets import Dataset
from hbsim.study.seeds import sample_stream

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hbsim.DataWarning")]

CODE = """
import numpy as np
from scipy import stats

def normal(X, width=1.0):
    if X.shape[1] == 3:  # Its like on the sphere.
        length = np.linalg.norm(X.mean(0))
        return stats.vonmises_fisher(X.mean(0) / length, 1 / (1 - length) / width**2).pdf
    return lambda at: stats.norm.pdf(at, X.mean(0), width * X.std(0)).prod(axis=1)

def wide(X):
    return normal(X, 1.5)

def picky(X):
    if X[0, 0] > np.quantile(X[:, 0], 0.7):
        raise ValueError("no convergence")
    return normal(X, 1.1)

def at_points(X, points):
    return normal(X.reshape(len(X), -1), 0.9)(points.reshape(len(points), -1))

def signed(X):
    return lambda at: 1.5 * normal(X)(at) - 0.5 * normal(X, 1.4)(at)

signed.bona_fide = False

def told(X, pdf, period=None):
    def one_turn(at):
        return pdf(at) * (period is None or np.all((at >= 0) & (at <= period), axis=1))
    return lambda at: (one_turn(at) + normal(X)(at)) / 2

def of_events(X, event):
    return normal(X[event])

def height(truth, estimate, sample):
    return float(estimate.pdf(sample[:1])[0])

def unseen(truth, estimate, sample, held_out):
    return float(estimate.pdf(held_out[:5]).mean())

unseen.needs_truth = False

def line(X, y):
    slope, level = np.polyfit(X, y, 1)
    return lambda X, y: stats.norm.pdf(y, level + slope * X, 0.1)
"""
IN_R = """
estimate <- function(x) {
  centre <- colMeans(x)
  kappa <- 1 / (1 - sqrt(sum(centre^2))) / 1.2^2
  mean <- centre / sqrt(sum(centre^2))
  if (ncol(x) == 3) return(function(at) kappa * exp(kappa * (at %*% mean - 1)) / (2 * pi))
  width <- 1.2 * sqrt(colMeans(sweep(x, 2, centre)^2))
  function(at) apply(dnorm(t(at), centre, width), 2, prod)
}
"""
TRUTH_IN_R = "dimension <- 1; pdf <- function(at) dnorm(at); draw <- function(n) rnorm(n)"
METRIC_IN_R = "measure <- function(at, weight, f, g, x) sum(weight * f * (f - g)^2)"
exec(CODE, MINE := {})


@dataclass
class Study:
    """Its truth is normal and lies in the unit cube, unless it has another domain."""

    dim: int = 1
    domain: str = "space"
    is_censored: bool = False
    scales: tuple = (0.08,)
    through: str | None = None
    on_data: bool = False
    has_test_file: bool = False
    as_objects: bool = False
    has_r_truth: bool = False
    in_shards: bool = False
    methods: dict = field(default_factory=lambda: {"normal": {}, "wide": {}})
    metrics: list = field(default_factory=lambda: ["ise", "h2"])
    keys: dict = field(default_factory=lambda: {"n": [40], "replicates": 3, "jobs": 1})

    @property
    def is_large(self):
        return self.dim > 10

    @property
    def main(self):
        """The metric of its tables."""
        return "l1" if self.is_large else "ise"


def having(**traits):
    return lambda study: vars(study).update(traits)


def with_method(name, **settings):
    return lambda study: study.methods.update({name: settings})


def with_metric(name):
    return lambda study: study.metrics.append(name)


def with_keys(**keys):
    return lambda study: study.keys.update(keys)


def together(*changes):
    return lambda study: [change(study) for change in changes]


LABELS = {"normal": "N", "wide": {"text": "W", "latex": "$W$"}, "bump": "B", "width": "h"}
LAYOUT = {"rows": ["method"], "columns": ["density", "n"]}
FEATURES = {
    "plane": having(dim=2),
    "circle": having(domain="circle"),  # With the plane, it is the torus.
    "sphere": having(domain="sphere", dim=3),
    "copula": having(domain="copula", dim=2),
    "censoring": together(having(is_censored=True), with_method("of_events")),
    "conditional": together(
        having(domain="conditional", dim=2),
        with_method("line"),
        with_metric("crps"),
        with_metric("coverage"),
    ),
    "large": lambda study: having(dim=12, metrics=["l1", *study.metrics[1:]])(study),
    "swept truth": having(scales=(0.06, 0.08)),
    "noisy sample": having(through="noise"),
    "dependent sample": having(through="autocorrelation"),
    "data set": having(on_data=True),
    "test file": having(on_data=True, has_test_file=True),
    "learning curve": together(having(on_data=True), with_keys(train_rows=[25, 40])),
    "Python objects": having(as_objects=True),
    "swept method": with_method("normal", width=[0.8, 1.0, 1.3]),
    "failures": with_method("picky"),
    "values at points": with_method("at_points"),
    "no density": with_method("signed"),
    "oracle": with_method("told", pdf="truth.pdf", period="truth.period"),
    "R": with_method("in_r"),
    "R truth": having(has_r_truth=True),
    "R metric": with_metric("weighted"),
    "shards": having(in_shards=True),
    "series": with_method("adaptive_kde", order="series"),
    "flow": with_method("flow", transforms=1, bins=2, hidden=2, max_steps=2, random_state=0),
    "region": with_metric("part"),
    "own metric": with_metric("height"),
    "held-out rows": with_metric("unseen"),
    "derived metric": with_metric("root"),
    "log loss": with_metric("log_loss"),
    "precision": with_keys(precision=0.3, max_replicates=5),
    "curves": with_keys(curves=True),
    "grid": with_keys(hellinger="grid"),
    "sizes": with_keys(n=[30, 40], exclude=[{"method": "wide", "n": 30}]),
    "timed": with_keys(timeout=60, warm_up=True, jobs=2),
    "threads": with_keys(threads=2),
    "proposed": with_keys(proposed="wide"),
    "laid out": lambda study: study.keys.update(
        statistic="median", labels=LABELS, tables={"main": LAYOUT | {"metric": study.main}}
    ),
    "published": with_keys(published="theirs.csv"),
}
DATA = ("data set", "test file", "learning curve")
OTHER_TRUTHS = ("plane", "circle", "sphere", "copula", "conditional", "large")
REFUSED = {
    **{(name, "series"): "order=series cannot be scored" for name in DATA},
    ("shards", "precision"): "cannot go with precision",
    **{(name, "censoring"): "needs a law on the line" for name in OTHER_TRUTHS[:4]},
    **{("censoring", name): "needs a law on the line" for name in OTHER_TRUTHS[4:]},
    **{(name, "grid"): "a grid on the unit cube" for name in ("circle", "sphere", "conditional")},
    **{(name, "dependent sample"): "a series needs" for name in ("sphere", "copula")},
    **{(name, "region"): "a box is no region" for name in ("sphere", "conditional")},
    **{(name, "curves"): "are not made for bump" for name in ("sphere", "conditional")},
    **{
        ("large", name): "cannot be had in more than 10"
        for name in ("region", "R metric", "curves")
    },
    ("large", "grid"): "grid",
}
ALTERNATIVES = [
    {"circle", "sphere", "copula", "conditional", "large"},
    {"plane", "sphere", "conditional", "large"},
    {"sphere", "R truth"},
]
"""One truth cannot be two of these."""
HIDING = [
    {"proposed", "laid out"},
    {"swept truth", "published"},
    {"noisy sample", "dependent sample"},
    {"plane", "circle"},
    {"plane", "copula"},
    {"curves", "grid"},
]
"""One of two such features changes what the other is, or how it is checked."""
PAIRS = [pair for pair in combinations(FEATURES, 2) if not any({*pair} <= x for x in ALTERNATIVES)]


def studies_for_all_pairs():
    """Each pair that has no study yet gets the third feature that adds the most such pairs."""
    alone = [pair for pair in PAIRS if pair in REFUSED or {*pair} in HIDING]
    free = {*PAIRS} - {*alone}
    waiting = set(free)
    yield from alone
    for pair in filter(waiting.__contains__, PAIRS):
        triples = (tuple(x for x in FEATURES if x in (*pair, third)) for third in FEATURES)
        allowed = [each for each in triples if {*combinations(each, 2)} <= free]
        chosen = max(
            allowed, key=lambda each: (len(waiting & {*combinations(each, 2)}), -len(each))
        )
        waiting -= {*combinations(chosen, 2)}
        yield chosen


STUDIES = list(studies_for_all_pairs())
PERIOD = 0.7
SWEPT = {"sphere": ("kappa", {0.06: 16, 0.08: 10}), "copula": ("tau", {0.06: 0.2, 0.08: 0.3})}
"""What stands for the scale there."""
FRANKS_THETA = {0.2: 1.860884, 0.3: 2.917434}
REGION = (0.45, 0.6)
DRAWS = stats.qmc.MultivariateNormalQMC(np.zeros(12), seed=0).random(2**14)


LINK = np.array([[1, 0], [0.6, 0.8]])
"""What makes a conditional truth's response depend on its covariate."""


def table_of(study, seed=0):
    columns = 1 if study.domain == "sphere" else study.dim
    rows = np.random.default_rng(seed).normal(
        0.5, 0.08, (40 if study.has_test_file else 50, columns)
    )
    return pd.DataFrame(rows).add_prefix("x")


def definition(study):
    """That of its truth, and the path of the setting that is swept."""
    law = "standard" if study.has_r_truth else {"kind": "scipy", "law": "norm"}
    moved = {"kind": "affine", "scale": 0.08, "shift": 0.5}
    truth = moved | {"of": {"kind": "product", "of": [law] * study.dim}}
    path = "scale"
    if study.domain == "circle":
        truth = {"kind": "wrapped", "of": moved | {"of": law}, "period": PERIOD}
        path = "of.scale"
        if study.dim == 2:
            truth = {"kind": "product", "of": [truth, copy.deepcopy(truth)]}
    elif study.domain == "conditional":
        linked = {"kind": "affine", "scale": LINK.tolist(), "of": truth["of"]}
        truth, path = {"kind": "conditional", "of": moved | {"of": linked}}, "of.scale"
    elif study.domain == "sphere":
        truth, path = {"kind": "von_mises_fisher", "mean": [0, 0, 1], "kappa": 10}, "kappa"
    elif study.domain == "copula":
        truth, path = {"kind": "copula", "family": "frank", "tau": 0.3, "of": [law, law]}, "tau"

    ways = []
    if study.through:
        setting = {"sd": 0.02} if study.through == "noise" else {"rho": 0.6}
        ways.append({"through": study.through, **setting})
    if study.domain == "copula":
        ways.append({"through": "ranks"})
    if study.is_censored:
        ways.append({"through": "censoring", "by": {"kind": "scipy", "law": "uniform", "loc": 0.4}})
    for way in ways:
        truth, path = {"kind": "observed", "of": truth, **way}, f"of.{path}"
    return truth, path


def setting_for(study, scale):
    return SWEPT[study.domain][1][scale] if study.domain in SWEPT else scale


def run(study):
    """The study has its truth, and a data set beside it if it is `on_data`."""
    truth, path = definition(study)
    swept = {path: [setting_for(study, scale) for scale in study.scales]}
    files = {"densities/bump.yaml": truth, "mine.py": CODE, "methods/in_r.R": IN_R}
    files |= {"densities/standard.R": TRUTH_IN_R, "metrics/weighted.R": METRIC_IN_R}
    files["metrics/part.yaml"] = {"of": "ise", "region": [list(REGION)] * study.dim}
    files["metrics/root.yaml"] = {"of": "h2", "times": 2, "power": 0.5}
    files["theirs.csv"] = "density,n,method,mean\nbump,40,wide,0.123\n"
    keys = study.keys | {"density": "bump", "method": list(study.methods), "metric": study.metrics}
    keys["methods"] = {name: settings for name, settings in study.methods.items() if settings}
    if len(study.scales) > 1:
        keys[f"densities.bump.{path}"] = swept[path]
    plain = [name for name, settings in study.methods.items() if name in MINE and not settings]
    if study.as_objects:
        keys |= {"estimators": {name: MINE[name] for name in plain}}
        keys |= {"metrics": {name: MINE[name] for name in ("height", "unseen")}}
    else:
        files["metrics/height.yaml"] = {"_target_": "mine.height"}
        files["metrics/unseen.yaml"] = {"_target_": "mine.unseen", "needs_truth": False}
    for name in study.methods.keys() & MINE.keys() - keys.get("estimators", {}).keys():
        files[f"methods/{name}.yaml"] = {"_target_": f"mine.{name}"}
    if study.on_data:
        files["rows.csv"] = table_of(study).to_csv(index=False)
        files["datasets/table.yaml"] = described = {"file": "rows.csv"}
        if study.has_test_file:
            np.save("rows.npy", table_of(study).to_numpy())
            np.save("test.npy", table_of(study, 1).to_numpy())
            described |= {"file": "rows.npy", "test": "test.npy"}
        if study.domain == "conditional":
            described["response"] = 2 if study.has_test_file else "x1"
        keys["dataset"] = "table"
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(content if isinstance(content, str) else yaml.dump(content))
    if not study.in_shards:
        return hbsim.run(**keys)
    for number in (2, 1):
        hbsim.run(**keys, shard=f"{number}/2", results=f"shard_{number}")
    hbsim.merge("shard_1", "shard_2")
    return hbsim.open_study().rows


def drawn(study, scale, n, replicate):
    """A sample, its indicator of censoring, and the rows that a log loss is taken on."""
    rng = sample_stream(1, "bump", n, replicate)
    if study.domain != "space":  # test_other_domains.py holds these draws to their laws.
        swept = {definition(study)[1]: setting_for(study, scale)} if len(study.scales) > 1 else {}
        law = hbsim.get_density("bump", **swept)
        return law.sample(n, rng), None, law.target.sample(10_000, rng)

    def plain(count):
        if study.has_r_truth:  # test_in_r.py holds these draws to R's own.
            columns = [hbsim.get_density("standard").sample(count, rng) for _ in range(study.dim)]
        else:
            columns = [rng.normal(size=count) for _ in range(study.dim)]
        return 0.5 + scale * np.column_stack(columns)

    if study.through == "autocorrelation":
        shocks = rng.normal(size=(n, study.dim)) * np.r_[1, [0.8] * (n - 1)][:, None]
        sample = 0.5 + scale * signal.lfilter([1], [1, -0.6], shocks, axis=0)
    else:
        sample = plain(n)
    if study.through == "noise":
        sample += 0.02 * rng.normal(size=sample.shape)
    ends = 0.4 + rng.uniform(size=(n, 1)) if study.is_censored else np.inf
    return np.minimum(sample, ends), (sample <= ends)[:, 0], plain(10_000)


def true_density(study, scale):
    """It is zero outside its domain's box."""

    def pdf(at):
        if study.domain == "sphere":
            return stats.vonmises_fisher([0, 0, 1], setting_for(study, scale)).pdf(at)
        if study.domain == "copula":
            theta = FRANKS_THETA[setting_for(study, scale)]
            root = np.expm1(-theta) + np.expm1(-theta * at).prod(axis=1)
            values = -theta * np.expm1(-theta) * np.exp(-theta * at.sum(axis=1)) / root**2
            return np.where(np.all((at > 0) & (at < 1), axis=1), values, 0)
        if study.domain == "conditional":
            return stats.norm.pdf(at[:, 1], 0.5 + 0.6 * (at[:, 0] - 0.5), 0.8 * scale)
        if study.domain == "circle":
            values = sum(stats.norm.pdf(at + k * PERIOD, 0.5, scale) for k in (-1, 0, 1))
            return (values * (at >= 0) * (at <= PERIOD)).prod(axis=1)
        return stats.norm.pdf(at, 0.5, scale).prod(axis=1)

    return pdf


def fitted(study, name, settings, sample, event, true_pdf):
    if name == "of_events":
        return MINE[name](sample, event)
    if name == "line":
        pdf = MINE[name](*sample.T)
        return lambda at: pdf(*at.T)
    if name in ("adaptive_kde", "flow") and sample.shape[1] == 3:
        raise ValueError("a density in space is none on the sphere")
    if name == "flow":
        from hbsim.estimators.flow import SplineFlow

        apart = [sample[:, :1], sample[:, 1]] if study.domain == "conditional" else [sample]
        return SplineFlow(**settings).fit(*apart).pdf
    if name == "adaptive_kde":
        return hbsim.AdaptiveKDE(outliers="keep", **settings).fit(sample).pdf
    if name == "at_points":
        return MINE["normal"](sample, 0.9)
    if name == "in_r":
        return MINE["normal"](sample, 1.2)
    return MINE[name](sample, **({"pdf": true_pdf} if name == "told" else settings))


def on_nodes(dim, pdfs, low, high):
    """The cells' edges fall on the ends of every domain. Three columns are the sphere's."""
    if dim == 3:
        z, angle = grid_points(
            [np.linspace(-1, 1, 2001)[1::2], np.linspace(0, 2 * np.pi, 61)[1:]]
        ).T
        points = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
        return *(pdf(points) for pdf in pdfs), 4 * np.pi / len(z)
    count = 4000 if dim == 1 else 400
    axis = low + (np.arange(count) + 0.5) * (high - low) / count
    points = grid_points([axis] * dim)
    return *(pdf(points) for pdf in pdfs), ((high - low) / count) ** dim


def span(study):
    return (-2, 3) if study.domain == "copula" else (-0.5, 1.5)


def along_y(pdf, x):
    """A grid of y; the estimate's positive part there, normalised at each x; and each divisor."""
    y = np.linspace(-0.5, 1.5, 801)
    g = np.maximum(pdf(grid_points([x, y])), 0).reshape(len(x), -1)
    masses = g.sum(axis=1) * (y[1] - y[0])
    masses[masses == 0] = np.inf
    return y, g / masses[:, None], masses


def given_x(pdf):
    return lambda at: np.maximum(pdf(at), 0) / along_y(pdf, at[:, 0])[2]


def values_given_x(scale, true_pdf, pdf, has_gaps):
    """With gaps, there are x at which the estimate has no positive part."""
    z = np.linspace(-5, 5, 801 if has_gaps else 81)
    y, f, _ = along_y(true_pdf, 0.5 + scale * z)
    g = along_y(pdf, 0.5 + scale * z)[1]
    step = y[1] - y[0]
    F, G = ((values.cumsum(axis=1) - values / 2) * step for values in (f, g))
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        losses = np.where(f > 1e-12, -f * np.log(g), 0)
    integrands = {"ise": (f - g) ** 2, "h2": (np.sqrt(f) - np.sqrt(g)) ** 2 / 2, "log_loss": losses}
    integrands |= {"weighted": f * (f - g) ** 2, "crps": G**2 - 2 * F * G + F}
    found = {name: weights @ each.sum(axis=1) * step for name, each in integrands.items()}
    if has_gaps:
        found |= {"h2": found["h2"] + weights @ ~g.any(axis=1) / 2, "crps": np.inf}
    ends = [np.interp([0.05, 0.95], estimated, true) for estimated, true in zip(G, F, strict=True)]
    return found | {"coverage": weights @ np.diff(ends)[:, 0]}


def values_on_draws(scale, true_pdf, pdf, held_out):
    at = 0.5 + scale * DRAWS
    ratios = pdf(at) / true_pdf(at)
    found = {"h2": 1 - np.sqrt(ratios).mean(), "l1": 2 * np.maximum(1 - ratios, 0).mean()}
    return found | {"log_loss": -np.log(pdf(held_out)).mean()}


def values_on_truth(study, scale, name, true_pdf, pdf, sample, held_out):
    if study.is_large:
        found = values_on_draws(scale, true_pdf, pdf, held_out)
    elif study.domain == "conditional":
        found = values_given_x(scale, true_pdf, pdf, name == "signed")
        pdf = given_x(pdf)
    else:
        found = values_on_grid(study, name, true_pdf, pdf, held_out)
    found |= {"height": pdf(sample[:1])[0], "unseen": pdf(held_out[:5]).mean()}
    found["root"] = np.sqrt(2 * found["h2"])
    return {metric: found[metric] for metric in study.metrics}


def values_on_grid(study, name, true_pdf, pdf, held_out):
    f, g, weight = on_nodes(study.dim, [true_pdf, pdf], *span(study))
    mass = np.maximum(g, 0).sum() * weight
    if study.keys.get("hellinger") == "grid":
        points = grid_points([np.linspace(0, 1, 128)] * study.dim)
        f, g, weight = true_pdf(points), pdf(points), 128.0**-study.dim
        mass = np.maximum(g, 0).mean() if name == "signed" else 1.0
        f, g = f / f.mean(), g if name == "signed" else g / g.mean()
    found = {"ise": np.sum((f - g) ** 2) * weight}
    found["h2"] = np.sum((np.sqrt(f) - np.sqrt(np.maximum(g, 0) / mass)) ** 2) * weight / 2
    found["weighted"] = np.sum(f * (f - g) ** 2) * weight
    if "part" in study.metrics:
        f, g, weight = on_nodes(study.dim, [true_pdf, pdf], *REGION)
        found["part"] = np.sum((f - g) ** 2) * weight
    with np.errstate(divide="ignore"):
        found["log_loss"] = -np.log(np.maximum(pdf(held_out), 0) / mass).mean()
    return found


def values_on_data(study, pdf, sample, held_out):
    found = {}
    mass = 1.0
    columns = slice(None)
    if study.domain == "conditional":
        y, g, _ = along_y(pdf, held_out[:, 0])
        G = (g.cumsum(axis=1) - g / 2) * (y[1] - y[0])
        found["crps"] = np.mean((G - (y >= held_out[:, 1:])) ** 2) * 2
        levels = np.array(
            [np.interp(at, y, each) for at, each in zip(held_out[:, 1], G, strict=True)]
        )
        found["coverage"] = np.mean(np.abs(levels - 0.5) <= 0.45)
        pdf = given_x(pdf)
        columns = slice(1, None)
    elif not study.is_large:
        g, weight = on_nodes(sample.shape[1], [pdf], -0.5, 1.5)
        mass = np.maximum(g, 0).sum() * weight
    if "unseen" in study.metrics:
        found["unseen"] = pdf(held_out[:5]).mean()
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(pdf(held_out), 0) / mass)
    mixed = with_wide_tails(logs, held_out[:, columns], sample[:, columns])
    return found | {"log_loss": -mixed.mean()}


def split(study, n, replicate):
    rng = sample_stream(1, "table", n, replicate)
    test = table_of(study, 1) if study.has_test_file else None
    sample, held_out = Dataset.of("table", table_of(study), test).split(rng)
    if study.has_test_file:
        assert sorted(held_out[:, 0]) == sorted(test["x0"]) and len(sample) == 40
    return sample[:n], held_out


def is_left_out(study, density, n, name):
    if study.is_large and name in ("signed", "adaptive_kde"):
        return True
    return (name, n) == ("wide", 30) or (density == "table" and name in ("told", "of_events"))


def literal_rows(study, counts):
    """`counts` are the replicates of each cell, which only `precision` leaves open."""
    variants = [
        (name, dict(zip(settings, values, strict=True)))
        for name, settings in study.methods.items()
        for values in product(*(np.ravel(value).tolist() for value in settings.values()))
    ]
    cells = [("bump", scale, n) for scale in study.scales for n in study.keys["n"]]
    lines = []
    cells += [("table", 0, n) for n in study.keys.get("train_rows", [40]) if study.on_data]
    for density, scale, n in cells:
        true_pdf = true_density(study, scale)
        for replicate, (name, settings) in product(range(counts[density, scale, n]), variants):
            if is_left_out(study, density, n, name):
                continue
            if density == "table":
                sample, held_out = split(study, n, replicate)
                event = None
            else:
                sample, event, held_out = drawn(study, scale, n, replicate)
            line = {"density": density, "scale": scale, "n": n, "method": name}
            line |= {"width": settings.get("width", 0), "replicate": replicate}
            try:
                pdf = fitted(study, name, settings, sample, event, true_pdf)
            except ValueError:
                lines.append(line | {"failed": True})
                continue
            if density == "table":
                line |= values_on_data(study, pdf, sample, held_out)
            else:
                line |= values_on_truth(study, scale, name, true_pdf, pdf, sample, held_out)
            lines.append(line | {"failed": False})
    return pd.DataFrame(lines)


def with_settings(table, study):
    """Its lines under the twin's names for them."""

    def number(column, name, otherwise):
        texts = table.get(column, pd.Series(index=table.index)).astype(object).fillna("")
        return texts.str.extract(rf'{name}"?[:=] ?([\d.]+)')[0].astype(float).fillna(otherwise)

    name, values = SWEPT.get(study.domain, ("scale", {}))
    scale = number("density_params", name, 0.08).replace({v: k for k, v in values.items()})
    scale = scale.where(table.density == "bump", 0)
    return table.assign(scale=scale, width=number("params", "width", 0))


def check_outputs(study, twin):
    opened = hbsim.open_study()
    assert "not recorded" not in opened.describe("latex")
    on_truth = twin[twin.density == "bump"].assign(ise=twin[study.main])
    means = on_truth.groupby(["scale", "n", "method", "width"]).ise.mean()
    shown = opened.table("means").frame.query("density == 'bump'")["mean"].dropna()
    assert sorted(shown) == pytest.approx(sorted(means.dropna()), rel=0.02)
    if "tables" in study.keys:
        losses = on_truth.assign(ise=on_truth.ise.fillna(np.inf))
        medians = losses.groupby(["scale", "n", "method", "width"]).ise.median()
        main = opened.table("main")
        assert sorted(main.frame["median"]) == pytest.approx(sorted(medians), rel=0.02)
        assert sum(bool(e.text) for row in main.rows for e in row[main.stubs :]) == len(medians)
    elif "proposed" in study.keys:
        has_failed = on_truth.groupby(["scale", "n", "method", "width"]).failed.any()
        rivals = means[~has_failed].drop(["wide", "told"], level="method", errors="ignore")
        ratios = means.xs(("wide", 0), level=[2, 3]) / rivals.groupby(["scale", "n"]).min()
        found = opened.table("best_rival_cells").frame.hindsight
        assert sorted(found) == pytest.approx(sorted(ratios.dropna()), rel=0.03)
    if study.methods["normal"]:
        best = means.xs("normal", level="method").groupby(["scale", "n"]).min()
        assert sorted(opened.table("oracle_normal").frame.cell_oracle) == pytest.approx(
            sorted(best), 0.02
        )
    if "published" in study.keys and len(study.scales) == 1:
        ours = opened.table("agreement").frame.ours.item()
        assert ours == pytest.approx(means[0.08, 40, "wide", 0], rel=0.02)
    if "curves" in study.keys:
        split = opened.table("decomposition").frame
        assert sorted(split.mise) == pytest.approx(sorted(means.dropna()), rel=0.02)
        assert (split.isb + split.iv).tolist() == pytest.approx(split.mise.tolist(), rel=0.04)


def test_each_pair_has_a_study():
    assert {pair for features in STUDIES for pair in combinations(features, 2)} == {*PAIRS}


@pytest.mark.parametrize("features", STUDIES, ids=" + ".join)
def test_features_together(project, program, library, features):
    if {"R", "R truth", "R metric"} & {*features}:
        program("Rscript")
    if "flow" in features:
        library("zuko")
    study = Study()
    for name in features:
        FEATURES[name](study)
    if features in REFUSED:
        with pytest.raises(hbsim.InputError, match=REFUSED[features]):
            run(study)
        assert not Path("results").exists()
        return
    rows = with_settings(run(study), study)
    counts = rows.groupby(["density", "scale", "n"]).replicate.max() + 1
    assert counts.between(3, study.keys.get("max_replicates", 3)).all()
    twin = literal_rows(study, counts)
    names = ["density", "scale", "n", "method", "width", "replicate"]
    both = twin.merge(rows, "outer", names, suffixes=("", "_found"), validate="1:1")
    assert len(both) == len(twin) == len(rows)
    assert both.error.notna().tolist() == both.failed.tolist()
    for metric in twin.columns.difference([*names, "failed"]):
        slack = 2e-3 if metric == "log_loss" else 1e-5
        share = 0.04 if study.is_large else 0.02  # There both sides are Monte Carlo sums.
        expected = pytest.approx(both[metric].tolist(), rel=share, abs=slack, nan_ok=True)
        assert both[f"{metric}_found"].tolist() == expected, metric
    check_outputs(study, twin)
