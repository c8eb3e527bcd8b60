# The keys of a study, with their defaults. An experiment file or the command line overrides them.
defaults:
  - _self_
  - experiments@_global_: null
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

name: study          # Tables, figures and report sections are grouped under this name.
title: ""

# Factors: one value or a list each, such as n=[250,500].
density: claw        # A name in densities/, or a suite's. `hbsim list` shows them.
dataset: null        # Real data: a name in datasets/, or a file.
n: 500               # The sample size.
train_rows: null     # On a data set, fit to so many of its training rows. null: all.
method: [wavelet, kde]
# These four multiply only the methods that take them.
wavelet: sym4        # A family of PyWavelets'.
criterion: normalised  # Or unnormalised.
rule: jackknife      # Or universal, level_dependent, level_increasing or none.
delta_j: 2           # How many levels of details are thresholded.

metric: null         # A name from `hbsim list`. null: h2, ise and l1, or log_loss on data.
baseline: kde        # The method that ratios are taken to.
proposed: null       # Methods to set against whichever other one is best in each cell.
replicates: 10
precision: null      # Such as 0.05: go on in each cell until its means are that precise.
max_replicates: 1000 # Where that stops anyway.
seed: 1
hellinger: exact     # Or grid, the paper's convention.

densities: {}        # Settings of densities, as in densities.NAME.PARAMETER=[1,2]. A list is swept.
per_density: {}      # A density's or a suite's own keys, such as {claw: {n: 100, wavelet: db4}}.
exclude: []          # Combinations to leave out, such as [{wavelet: db3, delta_j: 1}].

curves: false        # Store each estimate's values at fixed nodes, for its bias and variance.
at: []               # Points at which to store them, such as [0,0.5].
published: null      # A table of published results, to set beside the study's.

# How the study is shown. In an experiment's file, these can be changed without a new run.
statistic: null      # mean or median. null: the mean, in all that a person reads.
labels: {}           # Names to print, such as {scipy_kde: Kernel, bw_method: h}.
tables: null         # Those to write: names, or layouts of your own. null: all that ship.
figures: null        # Those to write, such as [error_against_n,typical_fits]. null: all.

timeout: null        # Seconds after which a fit becomes a failed row.
warm_up: false       # Time each fit alone, after a first one that is not timed.

# How to run. None of these changes a sample or a seed.
results: results     # The results folder.
project: .           # The folder with your own densities/, methods/, experiments/ and modules.
shard: null          # Such as 2/4: compute the second of four parts of the replicates, to merge later.
jobs: null           # The count of workers. null: all cores, over threads.
threads: 1           # For each worker. More can change the last digits of a method's sums.
backend: loky        # Or dask.
scheduler: null      # The address of a Dask scheduler. null: a local cluster.
dry_run: false       # Print what would be computed.
fail_fast: false     # Stop at the first failed fit.
retry_failed: false  # Try stored failures again.
recheck: true        # Try a fit of each part of your own, before trusting workers and stored rows.

# methods.NAME.PARAMETER sets a method's argument, and a list is swept. Files in methods/ add names.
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
  classical_wavelet: {_target_: hbsim.ClassicalWaveletDensity}
  isj: {_target_: hbsim.estimators.adapters.libraries.ImprovedSheatherJones}
  vine: {_target_: hbsim.estimators.adapters.libraries.Vine}
  vine_default: {_target_: hbsim.estimators.adapters.libraries.Vine, families: all}
  directional_kde: {_target_: hbsim.estimators.directional.DirectionalKDE, period: truth.period}
  probit_kde: {_target_: hbsim.estimators.probit.ProbitKDE}
  kaplan_meier_kde: {_target_: hbsim.estimators.kaplan_meier.KaplanMeierKDE}
  linear_normal: {_target_: hbsim.estimators.conditional.LinearNormal}
  conditional_kde: {_target_: hbsim.estimators.conditional.ConditionalKDE}
  flow: {_target_: hbsim.estimators.flow.SplineFlow}
  r_density: {_target_: hbsim.estimators.adapters.r.estimator.density}
  r_ks: {_target_: hbsim.estimators.adapters.r.estimator.ks}
  r_mclust: {_target_: hbsim.estimators.adapters.r.estimator.mclust}
  r_logspline: {_target_: hbsim.estimators.adapters.r.estimator.logspline}

hydra:
  output_subdir: null
  job:
    chdir: false
