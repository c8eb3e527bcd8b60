"""`hbsim init`: a small project that runs as it is."""

from argparse import Namespace

from hbsim.base.errors import InputError

_IN_PYTHON = {
    "estimators.py": '''\
import numpy as np
from scipy import stats


def shrunk_kde(X, width=1.0):
    """A KDE whose points are drawn in, so that it has the sample's own variance."""
    factor = width * len(X) ** (-1 / (X.shape[1] + 4))
    centre = X.mean(axis=0)
    kde = stats.gaussian_kde((centre + (X - centre) / np.hypot(1, factor)).T, factor)
    return lambda points: kde(points.T)
''',
    "scores.py": '''\
import numpy as np


def peak_error(truth, estimate, sample):
    """The estimate minus the truth, at the sample's point where the truth is highest."""
    top = sample[[np.argmax(truth.pdf(sample))]]
    return np.exp(estimate.score_samples(top))[0] - truth.pdf(top)[0]
''',
    "methods/mine.yaml": """\
_target_: estimators.shrunk_kde   # A function of the sample, or a class with fit and score_samples.
width: 1.0                        # A list is swept.
label: Shrunk KDE
""",
    "densities/tails.yaml": """\
label: Student's t
kind: scipy
law: t
df: 5
""",
    "metrics/peak.yaml": """\
_target_: scores.peak_error
label: error at the peak
better: zero                      # Or lower, or higher.
""",
}
_IN_R = {
    "methods/mine.R": """\
# A KDE whose points are drawn in, so that it has the sample's own variance.
max_dimension <- 1

estimate <- function(x, width = 1) {  # x and at are matrices with a row for each point.
  factor <- width * nrow(x)^(-1 / 5)
  centres <- mean(x) + (x[, 1] - mean(x)) / sqrt(1 + factor^2)
  h <- factor * sd(centres)
  density <- function(at) rowMeans(dnorm(outer(at[, 1], centres, "-"), sd = h))
  structure(density, diagnostics = list(bandwidth = h))
}
""",
    "densities/tails.R": """\
label <- "Student's t"
dimension <- 1

pdf <- function(at, df = 5) dt(at[, 1], df)
draw <- function(n, df = 5) matrix(rt(n, df))
""",
    "metrics/weighted.R": """\
# The squared error, weighted by the truth.
label <- "weighted squared error"
better <- "lower"  # Or "higher", or "zero".

# f and g are the truth and the estimate at the nodes `at`, and x is the sample.
measure <- function(at, weight, f, g, x) sum(weight * f * (f - g)^2)
""",
}
_IN_BOTH = {
    "experiments/first.yaml": """\
title: My estimator against three rivals
density: [tails, marron_wand_2, marron_wand_6]
n: [100, 400]
method: [mine, scipy_kde, gaussian_mixture, histogram]
proposed: mine
baseline: scipy_kde
metric: [h2, peak]
replicates: 10

# What follows can be changed without a new run. --all writes every other table and figure.
labels:
  scipy_kde: KDE (Scott)
  gaussian_mixture: Normal mixture
  histogram: Histogram
tables:
  main:
    metric: h2
    rows: [density, n]
    columns: [method]
    scale: 1000
    digits: 1
    caption: Mean squared Hellinger distance, times 1000.
figures: [error_against_n, typical_fits]
""",
    "README.md": """\
Run the study, and make its tables, figures and report in results/:

    hbsim run experiment=first
    hbsim tables
    hbsim figures
    hbsim report

For a paper, write the first draft of its design, and one file for the journal:

    hbsim describe
    hbsim archive first.zip
""",
}
_CHANGES_FOR_R = {
    "scipy_kde: KDE (Scott)": "mine: Shrunk KDE\n  r_density: KDE (Sheather-Jones)",
    "scipy_kde": "r_density",
    "[h2, peak]": "[h2, weighted]",
    "figures: ": """\
  bandwidths:
    metric: bandwidth
    rows: [density]
    columns: [method, n]
figures: """,
}
"""To the experiment."""


def files_of(language: str) -> dict[str, str]:
    if language == "python":
        return _IN_PYTHON | _IN_BOTH
    experiment = _IN_BOTH["experiments/first.yaml"]
    for old, new in _CHANGES_FOR_R.items():
        experiment = experiment.replace(old, new)
    return _IN_R | _IN_BOTH | {"experiments/first.yaml": experiment}


def init(options: Namespace) -> None:
    folder = options.folder
    files = files_of(options.language)
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, so nothing was written.")
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
        print(folder / name)
    print(f"In {folder}, run: hbsim run experiment=first")
