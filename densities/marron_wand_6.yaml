# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 6, bimodal
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: -1, sd: 2/3}
  - {weight: 1/2, mean: 1, sd: 2/3}
