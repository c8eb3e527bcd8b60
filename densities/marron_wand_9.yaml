# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 9, trimodal
kind: gaussian_mixture
components:
  - {weight: 9/20, mean: -6/5, sd: 3/5}
  - {weight: 9/20, mean: 6/5, sd: 3/5}
  - {weight: 1/10, mean: 0, sd: 1/4}
