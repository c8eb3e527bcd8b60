label: Irregular 17, 3-D rotated sources
kind: affine
scale: [[-0.24, -0.96, -0.18], [0.9, -0.15, -0.41], [0.37, -0.26, 0.89]]
of:
  kind: product
  of:
    - {kind: scipy, law: uniform, loc: -1.5, scale: 3}
    - {kind: scipy, law: expon}
    - kind: mixture
      weights: [1, 1]
      of:
        - {kind: scipy, law: logistic, loc: -2, scale: 0.5}
        - {kind: scipy, law: gumbel_r, loc: 1.5, scale: 0.7}
