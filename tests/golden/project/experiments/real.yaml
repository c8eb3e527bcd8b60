name: real
density: null
dataset: old_faithful
method: [scipy_kde, gaussian_mixture]
baseline: scipy_kde
replicates: 6
