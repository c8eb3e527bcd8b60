# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# scipy's cosine law is the cardioid with the mean resultant length 1/2.
label: Oliveira 4, cardioid
kind: wrapped
of: {kind: scipy, law: cosine, loc: pi}
