# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: 2D Gaussian mix 1
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 45, mean: [0.5, 0.5], covariance: 0.05}
  - {weight: 1.5, mean: [0.65, 0.7], covariance: [0.05, 0.0375], divide_by: 150, rotation: 10}
  - {weight: 1, mean: [0.69, 0.75], covariance: [0.05, 0.0375], divide_by: 150}
