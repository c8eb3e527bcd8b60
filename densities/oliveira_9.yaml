# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 9, skewed, of two von Mises
kind: mixture
weights: [1/4, 3/4]
of:
  - {kind: von_mises_fisher, mean: 0, kappa: 2}
  - {kind: von_mises_fisher, mean: pi/sqrt(3), kappa: 2}
