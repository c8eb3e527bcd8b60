label: Irregular 22, 8-D rotated sources
kind: affine
scale:
  - [-0.16, -0.25, 0.88, -0.21, 0.14, -0.14, -0.04, 0.24]
  - [-0.38, -0.28, -0.15, 0.64, 0.39, -0.04, 0.24, 0.36]
  - [-0.46, 0.07, -0.29, -0.48, 0.53, -0.3, -0.3, -0.11]
  - [0.35, -0.54, -0.3, -0.2, -0.2, -0.51, -0.06, 0.39]
  - [-0.35, 0.12, 0.11, 0.3, -0.43, -0.66, 0.02, -0.37]
  - [0.18, 0.6, 0.02, -0.15, 0.16, -0.33, 0.58, 0.34]
  - [0.49, 0.26, 0.13, 0.41, 0.37, -0.26, -0.56, -0.01]
  - [-0.31, 0.35, -0.06, 0.02, -0.4, 0.13, -0.45, 0.62]
of:
  kind: product
  of:
    - {kind: scipy, law: laplace}
    - {kind: scipy, law: uniform, loc: -2, scale: 4}
    - {kind: scipy, law: gamma, a: 3, scale: 0.6}
    - kind: mixture
      weights: [1, 1]
      of:
        - {kind: scipy, law: logistic, loc: -2, scale: 0.5}
        - {kind: scipy, law: gumbel_r, loc: 1.5, scale: 0.7}
    - {kind: scipy, law: t, df: 4}
    - {kind: scipy, law: logistic, scale: 0.6}
    - {kind: scipy, law: norm}
    - {kind: scipy, law: beta, a: 2, b: 5, scale: 6}
