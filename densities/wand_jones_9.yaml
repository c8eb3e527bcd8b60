# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 9, trimodal I
kind: gaussian_mixture
components:
  - {weight: 9/20, mean: [-6/5, 6/5], covariance: [[9/25, 27/250], [27/250, 9/25]]}
  - {weight: 9/20, mean: [6/5, -6/5], covariance: [[9/25, -27/125], [-27/125, 9/25]]}
  - {weight: 1/10, mean: [0, 0], covariance: [[1/16, 1/80], [1/80, 1/16]]}
