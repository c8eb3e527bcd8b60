# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: 2D Smooth comb
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 15, mean: [0.25, 0.25], covariance: [0.05, 0.0375], divide_by: 8}
  - {weight: 13, mean: [0.25, 0.5], covariance: [0.05, 0.0375], divide_by: 16}
  - {weight: 11, mean: [0.25, 0.75], covariance: [0.05, 0.0375], divide_by: 24}
  - {weight: 9, mean: [0.5, 0.75], covariance: [0.05, 0.0375], divide_by: 32}
  - {weight: 7, mean: [0.75, 0.75], covariance: [0.05, 0.0375], divide_by: 40}
