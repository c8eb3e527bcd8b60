# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 2, von Mises
kind: von_mises_fisher
mean: pi
kappa: 1
