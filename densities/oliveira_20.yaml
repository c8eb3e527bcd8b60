# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# A wrapped Cauchy law with the mean resultant length r has the scale -log r. Here r = 0.9.
label: Oliveira 20, two edges and two peaks
kind: mixture
weights: [1/3, 1/3, 1/6, 1/6]
of:
  - {kind: wrapped, of: {kind: scipy, law: skewnorm, loc: 0, scale: 0.7, a: 20}}
  - {kind: wrapped, of: {kind: scipy, law: skewnorm, loc: pi, scale: 0.7, a: 20}}
  - {kind: wrapped, of: {kind: scipy, law: cauchy, loc: 3*pi/4, scale: 0.105360515657826}}
  - {kind: wrapped, of: {kind: scipy, law: cauchy, loc: 7*pi/4, scale: 0.105360515657826}}
