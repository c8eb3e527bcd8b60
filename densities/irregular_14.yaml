label: Irregular 14, two rotated sources
kind: affine
scale: [[0.87, -0.5], [0.5, 0.87]]
of:
  kind: product
  of:
    - kind: mixture
      weights: [1, 1]
      of:
        - {kind: scipy, law: logistic, loc: -2, scale: 0.5}
        - {kind: scipy, law: gumbel_r, loc: 1.5, scale: 0.7}
    - {kind: scipy, law: laplace}
