# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: Kurtotic Mixture 1
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 20, mean: [0.45, 0.45], covariance: [0.05, 0.0375], divide_by: 5, rotation: 10}
  - {weight: 5, mean: [0.7, 0.7], covariance: [0.05, 0.0375], divide_by: 100}
  - {weight: 2, mean: [0.45, 0.45], covariance: [0.05, 0.0375], divide_by: 150}
