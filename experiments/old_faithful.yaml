name: old_faithful
title: The Old Faithful geyser
density: old_faithful
method: wavelet
wavelet: [db3, sym4, db4, sym5, bior2.6, rbio2.6]
criterion: normalised
rule: jackknife
delta_j: [1, 2]
statistic: median
methods:
  wavelet: {rescale: true}
exclude:
  - {wavelet: [db3, sym4, bior2.6, rbio2.6], delta_j: 1}
