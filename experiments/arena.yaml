# It needs R with ks, mclust and logspline, the `bench` extra for the data sets and three rivals, and
# the `neural` extra for the flow.
name: arena
title: hbsim's estimators and the field's, on irregular laws, the standard suites and real data
density: [irregular, berlinet_devroye, marron_wand, wand_jones, multivariate]
dataset: [old_faithful, galaxies, cars, prestige, trees, pima, penguins]
method:
  [stacked, averaged, wavelet,
   r_mclust, gaussian_mixture, r_logspline, vine, vine_default, flow, r_ks, r_density, isj,
   scipy_kde, kde, adaptive_kde, classical_wavelet, histogram]
methods: {wavelet: {rescale: true}}  # These truths do not lie in the unit cube.
metric: h2
proposed: [stacked, averaged, wavelet]
baseline: r_mclust
replicates: 10
n: [250, 2000]
# Above one dimension, mclust and ks take most of the time, and n = 2000 would triple theirs.
per_density:
  irregular_9: &smaller {n: [250, 1000]}
  irregular_10: *smaller
  irregular_11: *smaller
  irregular_12: *smaller
  irregular_13: *smaller
  irregular_14: *smaller
  irregular_15: *smaller
  irregular_16: *smaller
  irregular_17: *smaller
  irregular_18: *smaller
  irregular_19: *smaller
  irregular_20: *smaller
  irregular_21: *smaller
  irregular_22: *smaller
  wand_jones: {n: 500}
  multivariate: {n: 500}
exclude:
  # The flow takes seconds for each fit, so it runs only on the irregular laws and the real tables.
  - {density: [berlinet_devroye, marron_wand, wand_jones, multivariate], method: flow}
  # Above three dimensions, these take minutes to fit and measure.
  - density:
      [irregular_19, irregular_20, irregular_21, irregular_22,
       multivariate_3, multivariate_4, multivariate_5, multivariate_6]
    method: [r_ks, wavelet, classical_wavelet]
