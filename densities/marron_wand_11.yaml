# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 11, double claw
kind: gaussian_mixture
components:
  - {weight: 49/100, mean: -1, sd: 2/3}
  - {weight: 49/100, mean: 1, sd: 2/3}
  - {weight: 1/350, mean: -3/2, sd: 1/100}
  - {weight: 1/350, mean: -1, sd: 1/100}
  - {weight: 1/350, mean: -1/2, sd: 1/100}
  - {weight: 1/350, mean: 0, sd: 1/100}
  - {weight: 1/350, mean: 1/2, sd: 1/100}
  - {weight: 1/350, mean: 1, sd: 1/100}
  - {weight: 1/350, mean: 3/2, sd: 1/100}
