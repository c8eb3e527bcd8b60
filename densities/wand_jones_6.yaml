# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 6, bimodal II
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: [-3/2, 0], sd: [1/4, 1]}
  - {weight: 1/2, mean: [3/2, 0], sd: [1/4, 1]}
