# It needs R with ks, mclust and logspline, and the `bench` extra for the data sets.
name: arena
title: hbsim's estimators and the field's, on the standard suites and real data
density:
  [berlinet_devroye, marron_wand, wand_jones, multivariate,
   kurtotic_mixture, mixture_2, claw, smooth_comb]
dataset: [old_faithful, galaxies, cars, prestige, trees, pima, penguins]
method:
  [stacked, averaged, adaptive_kde, kde, wavelet,
   r_mclust, r_ks, r_logspline, gaussian_mixture, scipy_kde, sklearn_kde, histogram]
methods: {wavelet: {rescale: true}}  # These truths do not lie in the unit cube.
metric: h2
baseline: r_mclust
n: [250, 2000]
replicates: 3
# Half an hour on two cores. Most of it goes to mclust, ks and scikit-learn's KDE at the larger n.
per_density:
  marron_wand: &smaller {n: [250, 1000]}
  wand_jones: *smaller
  multivariate: {n: 500}
# Above three dimensions, these take minutes to fit and measure.
exclude:
  - density: [multivariate_3, multivariate_4, multivariate_5, multivariate_6]
    method: [r_ks, sklearn_kde, wavelet]
