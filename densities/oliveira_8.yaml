# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 8, two near modes
kind: mixture
of:
  - {kind: von_mises_fisher, mean: 2, kappa: 5}
  - {kind: von_mises_fisher, mean: 4, kappa: 5}
