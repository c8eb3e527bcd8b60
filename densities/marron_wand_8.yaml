# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 8, skewed bimodal
kind: gaussian_mixture
components:
  - {weight: 3/4, mean: 0, sd: 1}
  - {weight: 1/4, mean: 3/2, sd: 1/3}
