name: resolution
title: The choice of level, against the oracle's
density: [comb, pyramids, gaussian_mix_1, gaussian_mix_2]
n: [100, 500, 1000, 1500, 2500, 3500, 5000]
method: wavelet
wavelet: null
criterion: [normalised, unnormalised]
rule: none
replicates: 100
hellinger: grid
statistic: median
methods:
  wavelet: {max_level: 7}
per_density:
  comb: {wavelet: [db4, sym6]}
  pyramids: {wavelet: [sym6, bior2.8]}
  gaussian_mix_1: {wavelet: [db4, sym6]}
  gaussian_mix_2: {wavelet: [sym6, bior3.9]}
