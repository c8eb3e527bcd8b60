# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 3, skewed
kind: gaussian_mixture
components:
  - {weight: 1/5, mean: [0, 0], sd: [1, 1]}
  - {weight: 1/5, mean: [1/2, 1/2], sd: [2/3, 2/3]}
  - {weight: 3/5, mean: [13/12, 13/12], sd: [5/9, 5/9]}
