# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 11, three equal modes
kind: mixture
of:
  - {kind: von_mises_fisher, mean: pi/3, kappa: 6}
  - {kind: von_mises_fisher, mean: pi, kappa: 6}
  - {kind: von_mises_fisher, mean: 5*pi/3, kappa: 6}
