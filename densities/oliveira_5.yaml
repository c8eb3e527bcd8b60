# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# A wrapped Cauchy law with the mean resultant length r has the scale -log r. Here r = 0.8.
label: Oliveira 5, wrapped Cauchy
kind: wrapped
of: {kind: scipy, law: cauchy, loc: pi, scale: 0.22314355131421}
