# The names behind the paper's results, which a user's definition may not take.
# Any other shipped name gives way to a user's own.
methods: [wavelet, kde, kde_statsmodels, averaged, adaptive_kde]
experiments: [thresholding, thresholding_full, resolution, old_faithful, beyond]
densities:
  [claw, comb, gaussian_mix_1, gaussian_mix_2, gaussian_mix_3d, kurtotic_mixture, marron_wand_1,
   marron_wand_10, marron_wand_11, marron_wand_12, marron_wand_13, marron_wand_14, marron_wand_15,
   marron_wand_2, marron_wand_3, marron_wand_4, marron_wand_5, marron_wand_6, marron_wand_7,
   marron_wand_8, marron_wand_9, mixture_2, pyramids, smooth_comb]
