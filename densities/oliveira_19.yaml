# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 19, a mode and a claw
kind: mixture
weights: [4/9, 5/36, 5/36, 5/36, 5/36]
of:
  - {kind: von_mises_fisher, mean: 2, kappa: 3}
  - {kind: von_mises_fisher, mean: 4, kappa: 3}
  - {kind: von_mises_fisher, mean: 3.5, kappa: 50}
  - {kind: von_mises_fisher, mean: 4, kappa: 50}
  - {kind: von_mises_fisher, mean: 4.5, kappa: 50}
