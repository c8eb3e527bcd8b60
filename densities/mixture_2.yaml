# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: Mixture 2
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 1, mean: [0.45, 0.45], covariance: [0.05, 0.0375], divide_by: 10, rotation: 10}
  - {weight: 1, mean: [0.7, 0.7], covariance: [0.05, 0.0375], divide_by: 80}
