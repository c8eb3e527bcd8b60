# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# A wrapped Cauchy law with the mean resultant length r has the scale -log r. Here r = 0.9.
label: Oliveira 10, von Mises with a sharp shoulder
kind: mixture
weights: [4/5, 1/5]
of:
  - {kind: von_mises_fisher, mean: pi, kappa: 5}
  - {kind: wrapped, of: {kind: scipy, law: cauchy, loc: 4*pi/3, scale: 0.105360515657826}}
