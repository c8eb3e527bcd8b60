# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 13, three modes, one sharp
kind: mixture
weights: [2/5, 2/5, 1/5]
of:
  - {kind: von_mises_fisher, mean: 0.5, kappa: 6}
  - {kind: von_mises_fisher, mean: 3, kappa: 6}
  - {kind: von_mises_fisher, mean: 5, kappa: 24}
