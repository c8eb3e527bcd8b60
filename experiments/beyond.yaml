name: beyond
title: Four estimators, in one, two and three dimensions
method: [wavelet, kde, adaptive_kde, averaged]
wavelet: sym4
criterion: normalised
rule: jackknife
delta_j: 2
hellinger: exact
statistic: median
n: null
replicates: null
density:
  - kurtotic_mixture
  - mixture_2
  - claw
  - smooth_comb
  - comb
  - pyramids
  - gaussian_mix_1
  - gaussian_mix_2
  - marron_wand_1
  - marron_wand_2
  - marron_wand_3
  - marron_wand_4
  - marron_wand_5
  - marron_wand_6
  - marron_wand_7
  - marron_wand_8
  - marron_wand_9
  - marron_wand_10
  - marron_wand_11
  - marron_wand_12
  - marron_wand_13
  - marron_wand_14
  - marron_wand_15
  - gaussian_mix_3d
per_density:
  kurtotic_mixture: &tables {n: [250, 500, 1000, 1500, 2000, 3000, 4000, 6000], replicates: 100}
  mixture_2: *tables
  claw: *tables
  smooth_comb: *tables
  comb: &others {n: [250, 1000, 6000], replicates: 100}
  pyramids: *others
  gaussian_mix_1: *others
  gaussian_mix_2: *others
  marron_wand_1: &line {n: [250, 1000, 4000], replicates: 40}
  marron_wand_2: *line
  marron_wand_3: *line
  marron_wand_4: *line
  marron_wand_5: *line
  marron_wand_6: *line
  marron_wand_7: *line
  marron_wand_8: *line
  marron_wand_9: *line
  marron_wand_10: *line
  marron_wand_11: *line
  marron_wand_12: *line
  marron_wand_13: *line
  marron_wand_14: *line
  marron_wand_15: *line
  gaussian_mix_3d: {n: [250, 1000, 4000], replicates: 20}
