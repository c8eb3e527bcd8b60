# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 12, asymmetric claw
kind: gaussian_mixture
components:
  - {weight: 1/2, mean: 0, sd: 1}
  - {weight: 8/31, mean: -3/2, sd: 2/5}
  - {weight: 4/31, mean: -1/2, sd: 1/5}
  - {weight: 2/31, mean: 1/2, sd: 1/10}
  - {weight: 1/31, mean: 3/2, sd: 1/20}
  - {weight: 1/62, mean: 5/2, sd: 1/40}
