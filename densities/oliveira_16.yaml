# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 16, five equal modes
kind: mixture
of:
  - {kind: von_mises_fisher, mean: pi/5, kappa: 18}
  - {kind: von_mises_fisher, mean: 3*pi/5, kappa: 18}
  - {kind: von_mises_fisher, mean: pi, kappa: 18}
  - {kind: von_mises_fisher, mean: 7*pi/5, kappa: 18}
  - {kind: von_mises_fisher, mean: 9*pi/5, kappa: 18}
