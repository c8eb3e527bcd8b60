# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 7, two opposite modes
kind: mixture
of:
  - {kind: von_mises_fisher, mean: 0, kappa: 4}
  - {kind: von_mises_fisher, mean: pi, kappa: 4}
