# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 15, discrete comb
kind: gaussian_mixture
components:
  - {weight: 2/7, mean: -15/7, sd: 2/7}
  - {weight: 2/7, mean: -3/7, sd: 2/7}
  - {weight: 2/7, mean: 9/7, sd: 2/7}
  - {weight: 1/21, mean: 16/7, sd: 1/21}
  - {weight: 1/21, mean: 18/7, sd: 1/21}
  - {weight: 1/21, mean: 20/7, sd: 1/21}
