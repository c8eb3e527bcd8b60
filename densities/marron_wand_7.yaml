# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 7, separated bimodal
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: -3/2, sd: 1/2}
  - {weight: 1/2, mean: 3/2, sd: 1/2}
