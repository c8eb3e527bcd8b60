# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 12, quadrimodal
kind: gaussian_mixture
components:
  - {weight: 1/8, mean: [-1, 1], covariance: [[4/9, 8/45], [8/45, 4/9]]}
  - {weight: 3/8, mean: [-1, -1], covariance: [[4/9, 4/15], [4/15, 4/9]]}
  - {weight: 1/8, mean: [1, -1], covariance: [[4/9, -14/45], [-14/45, 4/9]]}
  - {weight: 3/8, mean: [1, 1], covariance: [[4/9, -2/9], [-2/9, 4/9]]}
