title: What keeping the shape costs, against the classical wavelet estimator
density: [kurtotic_mixture, mixture_2, claw, smooth_comb]
n: [250, 1000, 4000]
method: [wavelet, classical_wavelet]
baseline: classical_wavelet
metric: [ise, h2]
replicates: 20
# Both take the family that the paper's tables have for each density.
wavelet: null
per_density:
  kurtotic_mixture: {wavelet: db4}
  mixture_2: {wavelet: db4}
  claw: {wavelet: sym3}
  smooth_comb: {wavelet: sym3}
