# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 14, four equal modes
kind: mixture
of:
  - {kind: von_mises_fisher, mean: 0, kappa: 12}
  - {kind: von_mises_fisher, mean: pi/2, kappa: 12}
  - {kind: von_mises_fisher, mean: pi, kappa: 12}
  - {kind: von_mises_fisher, mean: 3*pi/2, kappa: 12}
