# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: 2D Comb
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 8, mean: [0.2, 0.3], covariance: [0.05, 0.0375], divide_by: 10}
  - {weight: 6, mean: [0.5, 0.5], covariance: [0.05, 0.0375], divide_by: 15, rotation: 10}
  - {weight: 5, mean: [0.65, 0.7], covariance: [0.05, 0.0375], divide_by: 20}
  - {weight: 3, mean: [0.82, 0.85], covariance: [0.05, 0.0375], divide_by: 30, rotation: 10}
