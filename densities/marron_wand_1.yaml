# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 1, Gaussian
kind: gaussian_mixture
components:
  - {weight: 1, mean: 0, sd: 1}
