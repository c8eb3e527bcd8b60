label: Multivariate 6, 8-D mixed margins
kind: copula
correlation: 0.4
of:
  - {kind: scipy, law: expon}
  - {kind: scipy, law: lognorm, s: 0.7}
  - {kind: scipy, law: logistic}
  - {kind: scipy, law: uniform}
  - {kind: scipy, law: weibull_min, c: 1.5}
  - {kind: scipy, law: laplace}
  - {kind: scipy, law: norm, scale: 100}
  - {kind: scipy, law: rayleigh, scale: 0.01}
