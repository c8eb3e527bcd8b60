# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 2, correlated normal
kind: gaussian_mixture
components:
  - {weight: 1, mean: [0, 0], covariance: [[1, 7/10], [7/10, 1]]}
