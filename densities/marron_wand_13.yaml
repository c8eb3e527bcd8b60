# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 13, asymmetric double claw
kind: gaussian_mixture
components:
  - {weight: 23/50, mean: -1, sd: 2/3}
  - {weight: 23/50, mean: 1, sd: 2/3}
  - {weight: 1/300, mean: -1/2, sd: 1/100}
  - {weight: 1/300, mean: -1, sd: 1/100}
  - {weight: 1/300, mean: -3/2, sd: 1/100}
  - {weight: 7/300, mean: 1/2, sd: 7/100}
  - {weight: 7/300, mean: 1, sd: 7/100}
  - {weight: 7/300, mean: 3/2, sd: 7/100}
