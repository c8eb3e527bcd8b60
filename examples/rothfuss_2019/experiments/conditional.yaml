# The three laws of Rothfuss, Ferreira, Walther and Ulrich (2019), and two with idle covariates.
# With the extra `neural` installed, add flow to the methods.
title: Conditional density estimators
density: [rothfuss, sparse_1, sparse_2]
n: [200, 800]
method: [linear_normal, conditional_kde, gaussian_mixture, stacked]
baseline: linear_normal
metric: [h2, crps, coverage]
replicates: 20

labels:
  linear_normal: Linear normal
  conditional_kde: Conditional KDE
  gaussian_mixture: Normal mixture
  stacked: Stacked
tables:
  main: {metric: h2, rows: [density, n], columns: [method], scale: 100, digits: 2}
  coverage: {metric: coverage, rows: [density, n], columns: [method], scale: 100, digits: 1}
figures: [heat_map, typical_fits]
