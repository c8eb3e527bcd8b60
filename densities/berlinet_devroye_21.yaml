# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 21, Marronite
kind: gaussian_mixture
components:
  - {weight: 1/3, mean: -20, sd: 1/4}
  - {weight: 2/3, mean: 0, sd: 1}
