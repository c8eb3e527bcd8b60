"""`hbsim init`: a small project that runs as it is."""

from argparse import Namespace

from hbsim.base.errors import InputError

FILES = {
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
""",
}


def init(options: Namespace) -> None:
    folder = options.folder
    if taken := [name for name in FILES if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, so nothing was written.")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
        print(folder / name)
    print(f"In {folder}, run: hbsim run experiment=first")
