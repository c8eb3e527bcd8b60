# M. Oliveira, R. M. Crujeiras and A. Rodríguez-Casal (2012), as the R package NPCirc 3.1.1 computes them.
# NPCirc's help page has a = 3 for the skew-normal part. This follows its code.
# A wrapped normal law with the mean resultant length r has the variance -2 log r. Here r = 0.9.
# A wrapped Cauchy law with the mean resultant length r has the scale -log r. Here r = 0.6.
label: Oliveira 15, four families
kind: mixture
weights: [1/4, 3/10, 1/4, 1/5]
of:
  - {kind: von_mises_fisher, mean: pi + 2, kappa: 3}
  - {kind: wrapped, of: {kind: scipy, law: cauchy, loc: pi - 1, scale: 0.510825623765991}}
  - {kind: wrapped, of: {kind: scipy, law: norm, loc: pi + 0.5, scale: 0.459043605026421}}
  - {kind: wrapped, of: {kind: scipy, law: skewnorm, loc: 6, scale: 1, a: 1}}
