name: thresholding
title: Thresholding (the paper's Tables 4.1 to 4.4)
density: [kurtotic_mixture, mixture_2, claw, smooth_comb]
n: [250, 500, 1000, 1500, 2000, 3000, 4000, 6000]
method: [wavelet, kde]
wavelet: null
criterion: [normalised, unnormalised]
delta_j: [1, 2, 3]
rule: [universal, level_dependent, jackknife]
replicates: 100
hellinger: grid
statistic: median
published: paper_tables.csv
per_density:
  kurtotic_mixture: {wavelet: db4}
  mixture_2: {wavelet: db4}
  claw: {wavelet: sym3}
  smooth_comb: {wavelet: sym3}
