# J. S. Marron and M. P. Wand (1992), Annals of Statistics 20, 712-736.
label: Marron-Wand 3, strongly skewed
kind: gaussian_mixture
components:
  - {weight: 1/8, mean: 0, sd: 1}
  - {weight: 1/8, mean: -1, sd: 2/3}
  - {weight: 1/8, mean: -5/3, sd: 4/9}
  - {weight: 1/8, mean: -19/9, sd: 8/27}
  - {weight: 1/8, mean: -65/27, sd: 16/81}
  - {weight: 1/8, mean: -211/81, sd: 32/243}
  - {weight: 1/8, mean: -665/243, sd: 64/729}
  - {weight: 1/8, mean: -2059/729, sd: 128/2187}
