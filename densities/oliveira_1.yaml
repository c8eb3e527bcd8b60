# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 1, uniform
kind: von_mises_fisher
mean: 0
kappa: 0
