# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 5, bimodal I
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: [-1, 0], sd: [2/3, 2/3]}
  - {weight: 1/2, mean: [1, 0], sd: [2/3, 2/3]}
