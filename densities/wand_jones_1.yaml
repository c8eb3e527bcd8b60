# M. P. Wand and M. C. Jones (1993), Journal of the American Statistical Association 88, 520-528.
label: Wand-Jones 1, uncorrelated normal
kind: gaussian_mixture
components:
  - {weight: 1, mean: [0, 0], sd: [1/2, 1]}
