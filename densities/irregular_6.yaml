label: Irregular 6, peaks on a background
kind: mixture
weights: [14, 3, 2, 1]
of:
  - {kind: scipy, law: beta, a: 2, b: 3, scale: 10}
  - {kind: scipy, law: laplace, loc: 2.5, scale: 0.08}
  - {kind: scipy, law: laplace, loc: 5, scale: 0.15}
  - {kind: scipy, law: logistic, loc: 7.2, scale: 0.02}
