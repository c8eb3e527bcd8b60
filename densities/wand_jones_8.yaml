# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 8, bimodal IV
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: [1, -1], covariance: [[4/9, 14/45], [14/45, 4/9]]}
  - {weight: 1/2, mean: [-1, 1], sd: [2/3, 2/3]}
