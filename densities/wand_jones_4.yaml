# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 4, kurtotic
kind: gaussian_mixture
components:
  - {weight: 2/3, mean: [0, 0], covariance: [[1, 1], [1, 4]]}
  - {weight: 1/3, mean: [0, 0], covariance: [[4/9, -1/9], [-1/9, 1/9]]}
