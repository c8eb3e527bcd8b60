label: Multivariate 4, 5-D clusters
kind: gaussian_mixture
components:
  - {weight: 5, mean: [0, 0, 0, 0, 0], sd: 1}
  - {weight: 3, mean: [3, 2, 0, -1, 1], sd: [0.4, 0.8, 0.3, 0.6, 1.2]}
  - {weight: 2, mean: [-2, 2, 1, 2, -1], sd: 0.25}
