# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 10, trimodal II
kind: gaussian_mixture
components:
  - {weight: 1/3, mean: [-6/5, 0], covariance: [[9/25, 63/250], [63/250, 9/25]]}
  - {weight: 1/3, mean: [6/5, 0], covariance: [[9/25, 63/250], [63/250, 9/25]]}
  - {weight: 1/3, mean: [0, 0], covariance: [[9/25, -63/250], [-63/250, 9/25]]}
