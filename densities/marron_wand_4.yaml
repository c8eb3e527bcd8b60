# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 4, kurtotic unimodal
kind: gaussian_mixture
components:
  - {weight: 2/3, mean: 0, sd: 1}
  - {weight: 1/3, mean: 0, sd: 1/10}
