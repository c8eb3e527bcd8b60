# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# A wrapped Cauchy law with the mean resultant length r has the scale -log r. Here r = 0.9.
# scipy's cosine law is the cardioid with the mean resultant length 1/2.
label: Oliveira 17, cardioid with a peak
kind: mixture
weights: [2/3, 1/3]
of:
  - {kind: wrapped, of: {kind: scipy, law: cosine, loc: pi}}
  - {kind: wrapped, of: {kind: scipy, law: cauchy, loc: pi, scale: 0.105360515657826}}
