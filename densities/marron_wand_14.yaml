# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 14, smooth comb
kind: gaussian_mixture
components:
  - {weight: 32/63, mean: -31/21, sd: 32/63}
  - {weight: 16/63, mean: 17/21, sd: 16/63}
  - {weight: 8/63, mean: 41/21, sd: 8/63}
  - {weight: 4/63, mean: 53/21, sd: 4/63}
  - {weight: 2/63, mean: 59/21, sd: 2/63}
  - {weight: 1/63, mean: 62/21, sd: 1/63}
