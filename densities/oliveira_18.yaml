# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 18, claw
kind: mixture
weights: [1/2, 1/6, 1/6, 1/6]
of:
  - {kind: von_mises_fisher, mean: pi, kappa: 1}
  - {kind: von_mises_fisher, mean: pi - 0.8, kappa: 30}
  - {kind: von_mises_fisher, mean: pi, kappa: 30}
  - {kind: von_mises_fisher, mean: pi + 0.8, kappa: 30}
