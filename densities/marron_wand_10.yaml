# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 10, claw
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: 0, sd: 1}
  - {weight: 1/10, mean: -1, sd: 1/10}
  - {weight: 1/10, mean: -1/2, sd: 1/10}
  - {weight: 1/10, mean: 0, sd: 1/10}
  - {weight: 1/10, mean: 1/2, sd: 1/10}
  - {weight: 1/10, mean: 1, sd: 1/10}
