# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 7, bimodal III
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: [-1, 1], covariance: [[4/9, 4/15], [4/15, 4/9]]}
  - {weight: 1/2, mean: [1, -1], covariance: [[4/9, 4/15], [4/15, 4/9]]}
