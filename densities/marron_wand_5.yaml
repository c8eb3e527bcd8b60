# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 5, outlier
kind: gaussian_mixture
components:
  - {weight: 1/10, mean: 0, sd: 1}
  - {weight: 9/10, mean: 0, sd: 1/10}
