# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# NPCirc's help page has kappa = 5 for the middle part. This follows its code.
label: Oliveira 12, three unequal modes
kind: mixture
weights: [2/5, 1/5, 2/5]
of:
  - {kind: von_mises_fisher, mean: pi/2, kappa: 4}
  - {kind: von_mises_fisher, mean: pi, kappa: 4}
  - {kind: von_mises_fisher, mean: 3*pi/2, kappa: 4}
