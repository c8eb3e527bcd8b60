label: Multivariate 5, 6-D sheared
kind: affine
scale:
  - [1, 0, 0, 0, 0, 0]
  - [0.5, 1, 0, 0, 0, 0]
  - [0, 0.5, 1, 0, 0, 0]
  - [0, 0, 0.5, 1, 0, 0]
  - [0, 0, 0, 0.5, 1, 0]
  - [0, 0, 0, 0, 0.5, 1]
of:
  kind: product
  of:
    - wand_jones_7
    - {kind: scipy, law: laplace}
    - {kind: scipy, law: logistic}
    - {kind: scipy, law: gamma, a: 4, scale: 0.5}
    - {kind: scipy, law: norm}
