# The keys of a study, with their defaults. An experiment file or the command line overrides them.
defaults:
  - _self_
  - experiments@_global_: null
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

name: study          # Tables, figures and report sections are grouped under this name.
title: ""

# Factors: one value or a list each. The last four multiply only the wavelet method.
density: claw
n: 500
method: [wavelet, kde]
wavelet: sym4
criterion: normalised
rule: jackknife
delta_j: 2

replicates: 10
seed: 1
hellinger: exact

per_density: {}      # Each density's own value of a key that is null above.
exclude: []          # Combinations to leave out, such as {wavelet: db3, delta_j: 1}.

# What each method's name stands for. A list is swept. Files in methods/ add to these.
methods:
  wavelet: {_target_: hbsim.WaveletDensity, rescale: false, ties: keep}
  kde: {_target_: hbsim.CrossValidatedKDE, ties: keep, outliers: keep}
  kde_statsmodels:
    {_target_: hbsim.CrossValidatedKDE, ties: keep, outliers: keep, solver: statsmodels}
  averaged: {_target_: hbsim.AveragedWaveletDensity}
  adaptive_kde: {_target_: hbsim.AdaptiveKDE, outliers: keep}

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
