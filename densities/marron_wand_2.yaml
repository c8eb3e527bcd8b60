# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 2, skewed unimodal
kind: gaussian_mixture
components:
  - {weight: 1/5, mean: 0, sd: 1}
  - {weight: 1/5, mean: 1/2, sd: 2/3}
  - {weight: 3/5, mean: 13/12, sd: 5/9}
