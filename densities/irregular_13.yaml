label: Irregular 13, slanted skew
kind: affine
scale: [[0.8, -0.5], [0.6, 0.9]]
of:
  kind: product
  of: [{kind: scipy, law: gamma, a: 1.8}, {kind: scipy, law: skewnorm, a: 5}]
