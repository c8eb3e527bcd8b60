label: Multivariate 1, 3-D skewed
kind: copula
correlation: [[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]
of:
  - {kind: scipy, law: gamma, a: 2.5}
  - {kind: scipy, law: lognorm, s: 0.5}
  - {kind: scipy, law: gumbel_l}
