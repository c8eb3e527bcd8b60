# The truths and suites that ship, by their dimension, so that `hbsim list` need not load them.
# A test holds this to the truths themselves.
1: [berlinet_devroye, irregular_1, irregular_2, irregular_3, irregular_4, irregular_5, irregular_6,
    irregular_7, irregular_8, marron_wand, oliveira]
2: [claw, comb, gaussian_mix_1, gaussian_mix_2, irregular_9, irregular_10, irregular_11,
    irregular_12, irregular_13, irregular_14, irregular_15, irregular_16, kurtotic_mixture,
    mixture_2, pyramids, rothfuss, smooth_comb, wand_jones]
3: [gaussian_mix_3d, irregular_17, irregular_18, multivariate_1, multivariate_2]
4: [irregular_19, multivariate_3]
5: [irregular_20, multivariate_4]
6: [irregular_21, multivariate_5, sparse_1]
8: [irregular_22, multivariate_6]
10: [sparse_2]
20: [chain]
21: [sparse_3]
