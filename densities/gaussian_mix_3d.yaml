# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: 3D Gaussian mix
kind: gaussian_mixture
support: [[0, 1], [0, 1], [0, 1]]
components:
  - {weight: 4, mean: [0.3, 0.4, 0.35], covariance: [[0.02, 0.01, 0], [0.01, 0.02, 0], [0, 0, 0.02]]}
  - {weight: 3, mean: [0.7, 0.7, 0.6], covariance: 1/75}
  - {weight: 3, mean: [0.7, 0.6, 0.35], covariance: [[0.025, 0, 0], [0, 0.025, 0.01], [0, 0.01, 0.025]]}
