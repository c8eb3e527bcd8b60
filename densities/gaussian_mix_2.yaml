# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: 2D Gaussian mix 2
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 1, mean: [0.3, 0.5], covariance: [0.03, 0.00125], rotation: 45}
  - {weight: 1, mean: [0.7, 0.5], covariance: [0.03, 0.00125], rotation: -45}
