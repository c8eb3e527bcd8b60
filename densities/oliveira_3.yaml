# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# A wrapped normal law with the mean resultant length r has the variance -2 log r. Here r = 0.9.
label: Oliveira 3, wrapped normal
kind: wrapped
of: {kind: scipy, law: norm, loc: pi, scale: 0.459043605026421}
