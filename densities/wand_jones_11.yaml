# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 11, trimodal III
kind: gaussian_mixture
components:
  - {weight: 3/7, mean: [-1, 0], covariance: [[9/25, 63/250], [63/250, 49/100]]}
  - {weight: 3/7, mean: [1, 1.15470053838], sd: [3/5, 7/10]}
  - {weight: 1/7, mean: [1, -1.15470053838], sd: [3/5, 7/10]}
