"""Every pair of features in a tiny study, against a plain loop over samples and methods.

A pair gives that loop's numbers, or is refused before any work. A new feature joins FEATURES.
"""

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

def told(X, pdf):
    return lambda at: (pdf(at) + normal(X)(at)) / 2

def height(truth, estimate, sample):
    return float(estimate.pdf(sample[:1])[0])
"""
IN_R = """
estimate <- function(x) {
  centre <- colMeans(x)
  width <- 1.2 * sqrt(colMeans(sweep(x, 2, centre)^2))
  function(at) apply(dnorm(t(at), centre, width), 2, prod)
}
"""
TRUTH_IN_R = "dimension <- 1; pdf <- function(at) dnorm(at); draw <- function(n) rnorm(n)"
METRIC_IN_R = "measure <- function(at, weight, f, g, x) sum(weight * f * (f - g)^2)"
exec(CODE, MINE := {})


@dataclass
class Study:
    """Its truth is normal, and lies in the unit cube."""

    dim: int = 1
    scales: tuple = (0.08,)
    through: str | None = None
    on_data: bool = False
    as_objects: bool = False
    has_r_truth: bool = False
    in_shards: bool = False
    methods: dict = field(default_factory=lambda: {"normal": {}, "wide": {}})
    metrics: list = field(default_factory=lambda: ["ise", "h2"])
    keys: dict = field(default_factory=lambda: {"n": [40], "replicates": 3, "jobs": 1})


def having(**traits):
    return lambda study: vars(study).update(traits)


def with_method(name, **settings):
    return lambda study: study.methods.update({name: settings})


def with_metric(name):
    return lambda study: study.metrics.append(name)


def with_keys(**keys):
    return lambda study: study.keys.update(keys)


LABELS = {"normal": "N", "wide": {"text": "W", "latex": "$W$"}, "bump": "B", "width": "h"}
LAYOUT = {"metric": "ise", "rows": ["method"], "columns": ["density", "n"]}
FEATURES = {
    "plane": having(dim=2),
    "swept truth": having(scales=(0.06, 0.08)),
    "noisy sample": having(through="noise"),
    "dependent sample": having(through="autocorrelation"),
    "data set": having(on_data=True),
    "Python objects": having(as_objects=True),
    "swept method": with_method("normal", width=[0.8, 1.0, 1.3]),
    "failures": with_method("picky"),
    "values at points": with_method("at_points"),
    "no density": with_method("signed"),
    "oracle": with_method("told", pdf="truth.pdf"),
    "R": with_method("in_r"),
    "R truth": having(has_r_truth=True),
    "R metric": with_metric("weighted"),
    "shards": having(in_shards=True),
    "series": with_method("adaptive_kde", order="series"),
    "region": with_metric("part"),
    "own metric": with_metric("height"),
    "derived metric": with_metric("root"),
    "log loss": with_metric("log_loss"),
    "precision": with_keys(precision=0.3, max_replicates=5),
    "curves": with_keys(curves=True),
    "grid": with_keys(hellinger="grid"),
    "sizes": with_keys(n=[30, 40], exclude=[{"method": "wide", "n": 30}]),
    "timed": with_keys(timeout=60, warm_up=True, jobs=2),
    "proposed": with_keys(proposed="wide"),
    "laid out": with_keys(statistic="median", labels=LABELS, tables={"main": LAYOUT}),
    "published": with_keys(published="theirs.csv"),
}
REFUSED = {
    ("data set", "series"): "order=series cannot be scored",
    ("shards", "precision"): "cannot go with precision",
}
REGION = (0.45, 0.6)


def table_of(study):
    return pd.DataFrame(np.random.default_rng(0).normal(0.5, 0.08, (50, study.dim))).add_prefix("x")


def run(study):
    """The study has its truth, and a data set beside it if it is `on_data`."""
    law = {"kind": "scipy", "law": "norm", "loc": 0, "scale": 1}
    truth = {"kind": "product", "of": ["standard" if study.has_r_truth else law] * study.dim}
    truth = {"kind": "affine", "of": truth, "scale": 0.08, "shift": 0.5}
    swept = {"scale": list(study.scales)}
    if study.through:
        setting = {"sd": 0.02} if study.through == "noise" else {"rho": 0.6}
        truth = {"kind": "observed", "through": study.through, "of": truth, **setting}
        swept = {"of": swept}
    files = {"densities/bump.yaml": truth, "mine.py": CODE, "methods/in_r.R": IN_R}
    files |= {"densities/standard.R": TRUTH_IN_R, "metrics/weighted.R": METRIC_IN_R}
    files["metrics/part.yaml"] = {"of": "ise", "region": [list(REGION)] * study.dim}
    files["metrics/root.yaml"] = {"of": "h2", "times": 2, "power": 0.5}
    files["theirs.csv"] = "density,n,method,mean\nbump,40,wide,0.123\n"
    keys = study.keys | {"density": "bump", "method": list(study.methods), "metric": study.metrics}
    keys["methods"] = {name: settings for name, settings in study.methods.items() if settings}
    if len(study.scales) > 1:
        keys["densities"] = {"bump": swept}
    plain = [name for name, settings in study.methods.items() if name in MINE and not settings]
    if study.as_objects:
        keys |= {"estimators": {name: MINE[name] for name in plain}}
        keys |= {"metrics": {"height": MINE["height"]}}
    else:
        files["metrics/height.yaml"] = {"_target_": "mine.height"}
    for name in study.methods.keys() & MINE.keys() - keys.get("estimators", {}).keys():
        files[f"methods/{name}.yaml"] = {"_target_": f"mine.{name}"}
    if study.on_data:
        files["datasets/table.csv"] = table_of(study).to_csv(index=False)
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
    """A sample, and the rows that a log loss is taken on."""
    rng = sample_stream(1, "bump", n, replicate)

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
    return sample, plain(10_000)


def fitted(name, settings, sample, true_pdf):
    if name == "adaptive_kde":
        return hbsim.AdaptiveKDE(outliers="keep", **settings).fit(sample).pdf
    if name == "at_points":
        return MINE["normal"](sample, 0.9)
    if name == "in_r":
        return MINE["normal"](sample, 1.2)
    return MINE[name](sample, **({"pdf": true_pdf} if name == "told" else settings))


def on_nodes(study, pdfs, low, high):
    count = 4000 if study.dim == 1 else 250
    axis = low + (np.arange(count) + 0.5) * (high - low) / count
    points = grid_points([axis] * study.dim)
    return *(pdf(points) for pdf in pdfs), ((high - low) / count) ** study.dim


def values_on_truth(study, name, true_pdf, pdf, sample, held_out):
    f, g, weight = on_nodes(study, [true_pdf, pdf], -0.5, 1.5)
    mass = np.maximum(g, 0).sum() * weight
    if study.keys.get("hellinger") == "grid":
        points = grid_points([np.linspace(0, 1, 128)] * study.dim)
        f, g, weight = true_pdf(points), pdf(points), 128.0**-study.dim
        mass = np.maximum(g, 0).mean() if name == "signed" else 1.0
        f, g = f / f.mean(), g if name == "signed" else g / g.mean()
    found = {"ise": np.sum((f - g) ** 2) * weight, "height": pdf(sample[:1])[0]}
    found["h2"] = np.sum((np.sqrt(f) - np.sqrt(np.maximum(g, 0) / mass)) ** 2) * weight / 2
    found["weighted"] = np.sum(f * (f - g) ** 2) * weight
    found["root"] = np.sqrt(2 * found["h2"])
    f, g, weight = on_nodes(study, [true_pdf, pdf], *REGION)
    found["part"] = np.sum((f - g) ** 2) * weight
    with np.errstate(divide="ignore"):
        found["log_loss"] = -np.log(np.maximum(pdf(held_out), 0) / mass).mean()
    return {metric: found[metric] for metric in study.metrics}


def values_on_data(study, pdf, sample, held_out):
    g, weight = on_nodes(study, [pdf], -0.5, 1.5)
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(pdf(held_out), 0) / (np.maximum(g, 0).sum() * weight))
    return {"log_loss": -with_wide_tails(logs, held_out, sample).mean()}


def literal_rows(study, counts):
    """`counts` are the replicates of each cell, which only `precision` leaves open."""
    variants = [
        (name, dict(zip(settings, values, strict=True)))
        for name, settings in study.methods.items()
        for values in product(*(np.ravel(value).tolist() for value in settings.values()))
    ]
    cells = [("bump", scale, n) for scale in study.scales for n in study.keys["n"]]
    lines = []
    for density, scale, n in cells + [("table", 0, 40)] * study.on_data:

        def true_pdf(at, scale=scale):
            return stats.norm.pdf(at, 0.5, scale).prod(axis=1)

        for replicate, (name, settings) in product(range(counts[density, scale, n]), variants):
            if (name, n) == ("wide", 30) or (name, density) == ("told", "table"):
                continue
            if density == "table":
                data = Dataset.of("table", table_of(study))
                sample, held_out = data.split(sample_stream(1, "table", n, replicate))
            else:
                sample, held_out = drawn(study, scale, n, replicate)
            line = {"density": density, "scale": scale, "n": n, "method": name}
            line |= {"width": settings.get("width", 0), "replicate": replicate}
            try:
                pdf = fitted(name, settings, sample, true_pdf)
            except ValueError:
                lines.append(line | {"failed": True})
                continue
            if density == "table":
                line |= values_on_data(study, pdf, sample, held_out)
            else:
                line |= values_on_truth(study, name, true_pdf, pdf, sample, held_out)
            lines.append(line | {"failed": False})
    return pd.DataFrame(lines)


def with_settings(table):
    """Its lines under the twin's names for them."""

    def number(column, name, otherwise):
        texts = table.get(column, pd.Series(index=table.index)).astype(object).fillna("")
        return texts.str.extract(rf'{name}"?[:=] ?([\d.]+)')[0].astype(float).fillna(otherwise)

    scale = number("density_params", "scale", 0.08).where(table.density == "bump", 0)
    return table.assign(scale=scale, width=number("params", "width", 0))


def check_outputs(study, twin):
    opened = hbsim.open_study()
    assert "not recorded" not in opened.describe("latex")
    on_truth = twin[twin.density == "bump"]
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


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids=" + ".join)
def test_a_pair_of_features(project, program, pair):
    if {"R", "R truth", "R metric"} & {*pair}:
        program("Rscript")
    study = Study()
    for name in pair:
        FEATURES[name](study)
    if pair in REFUSED:
        with pytest.raises(hbsim.InputError, match=REFUSED[pair]):
            run(study)
        assert not Path("results").exists()
        return
    rows = with_settings(run(study))
    counts = rows.groupby(["density", "scale", "n"]).replicate.max() + 1
    assert counts.between(3, study.keys.get("max_replicates", 3)).all()
    twin = literal_rows(study, counts)
    names = ["density", "scale", "n", "method", "width", "replicate"]
    both = twin.merge(rows, "outer", names, suffixes=("", "_found"), validate="1:1")
    assert len(both) == len(twin) == len(rows)
    assert both.error.notna().tolist() == both.failed.tolist()
    for metric in twin.columns.difference([*names, "failed"]):
        slack = 2e-3 if metric == "log_loss" else 1e-5
        expected = pytest.approx(both[metric].tolist(), rel=0.02, abs=slack, nan_ok=True)
        assert both[f"{metric}_found"].tolist() == expected, metric
    check_outputs(study, twin)
