# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
label: Oliveira 6, wrapped skew-normal
kind: wrapped
of: {kind: scipy, law: skewnorm, loc: pi, scale: 1, a: 20}
