# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: 2D Comb 1 (claw)
kind: gaussian_mixture
support: [[0, 1], [0, 1]]
components:
  - {weight: 15, mean: [0.66, 0.33], covariance: [0.05, 0.0375], divide_by: 5, rotation: 10}
  - {weight: 3, mean: [0.25, 0.25], covariance: [0.05, 0.0375], divide_by: 80}
  - {weight: 3, mean: [0.25, 0.5], covariance: [0.05, 0.0375], divide_by: 80}
  - {weight: 3, mean: [0.25, 0.75], covariance: [0.05, 0.0375], divide_by: 80}
  - {weight: 3, mean: [0.5, 0.75], covariance: [0.05, 0.0375], divide_by: 80}
  - {weight: 3, mean: [0.75, 0.75], covariance: [0.05, 0.0375], divide_by: 80}
