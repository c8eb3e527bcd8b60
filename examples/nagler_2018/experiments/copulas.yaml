# The design of T. Nagler (2018), "kdecopula", Journal of Statistical Software 84(7), with the
# methods that hbsim ships.
title: Copula densities from ranks
density: [independence, gaussian, gumbel]
densities:
  gaussian: {of: {tau: [0.3, 0.7]}}
  gumbel: {of: {tau: [0.3, 0.7]}}
n: [200, 1000]
method: [probit_kde, mirrored]
methods:
  mirrored: {_target_: hbsim.CrossValidatedKDE, bounds: truth.support}
metric: l1
replicates: 100

labels:
  of.tau: τ
  l1: integrated absolute error
  probit_kde: Transformation
  mirrored: Mirror reflection
tables:
  main: {rows: [density], columns: [n, method], digits: 3}
figures: [boxes, typical_fits]
