# It needs R with ks, mclust and logspline, and the `rivals` extra.
title: Who would have won Capretto's study
density: capretto
n: [200, 1000]
method:
  [scott, silverman, stacked, averaged, adaptive_kde, kde, wavelet, classical_wavelet, r_density,
   isj, vine, r_ks, r_mclust, r_logspline, gaussian_mixture, scipy_kde, sklearn_kde, histogram]
# His two rules know where the support ends, so every method that can be told is told.
methods:
  stacked: &told {bounds: truth.support}
  averaged: *told
  adaptive_kde: *told
  kde: *told
  vine: *told
  wavelet: {bounds: truth.support, rescale: true}
baseline: silverman
metric: window_ise
replicates: 9
