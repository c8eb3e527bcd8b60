# The keys of a study, with their defaults. An experiment file or the command line overrides them.
defaults:
  - _self_
  - experiments@_global_: null
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

name: study          # Tables, figures and report sections are grouped under this name.
title: ""

# Factors: one value or a list each.
density: claw        # A name in densities/, or a suite's.
dataset: null        # Real data: a name in datasets/, or a file.
n: 500
method: [wavelet, kde]
# These four multiply only the methods that take them.
wavelet: sym4
criterion: normalised
rule: jackknife
delta_j: 2

metric: null         # null: h2, ise and l1, and log_loss on a data set.
baseline: kde        # The method that ratios are taken to.
replicates: 10
seed: 1
hellinger: exact

densities: {}        # Settings of densities, by name. A list is swept.
per_density: {}      # A density's or a suite's own n, method, replicates and so on.
exclude: []          # Combinations to leave out, such as {wavelet: db3, delta_j: 1}.

# What each method's name stands for. A list is swept. Files in methods/ add to these.
methods:
  wavelet: {_target_: hbsim.WaveletDensity, rescale: false, ties: keep}
  kde: {_target_: hbsim.CrossValidatedKDE, ties: keep, outliers: keep}
  kde_statsmodels:
    {_target_: hbsim.CrossValidatedKDE, ties: keep, outliers: keep, solver: statsmodels}
  averaged: {_target_: hbsim.AveragedWaveletDensity}
  adaptive_kde: {_target_: hbsim.AdaptiveKDE, outliers: keep}
  stacked: {_target_: hbsim.StackedDensity}
  scipy_kde: {_target_: hbsim.estimators.adapters.libraries.ScipyKDE}
  sklearn_kde: {_target_: hbsim.estimators.adapters.libraries.ScikitLearnKDE}
  gaussian_mixture: {_target_: hbsim.estimators.adapters.libraries.GaussianMixtureByBIC}
  histogram: {_target_: hbsim.estimators.adapters.libraries.Histogram}
  r_ks: {_target_: hbsim.estimators.adapters.r.estimator.ks}
  r_mclust: {_target_: hbsim.estimators.adapters.r.estimator.mclust}
  r_logspline: {_target_: hbsim.estimators.adapters.r.estimator.logspline}

timeout: null        # Seconds after which a fit becomes a failed row.
warm_up: false       # Time each fit alone, after a first one that is not timed.

# How to run. None of these changes a number.
results: results
project: .           # The folder with your own densities/, methods/, experiments/ and modules.
jobs: null           # null: all cores.
backend: loky
scheduler: null      # The address of a Dask scheduler. null: a local cluster.
dry_run: false
fail_fast: false
retry_failed: false

hydra:
  output_subdir: null
  job:
    chdir: false
