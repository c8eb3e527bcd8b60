label: Irregular 20, 5-D slanted skew
kind: affine
scale:
  - [-0.97, -0.09, 0.04, -0.16, 0.15]
  - [0.1, -0.82, 0.41, 0.24, 0.32]
  - [-0.11, -0.03, -0.64, 0.73, 0.22]
  - [0.19, 0.01, -0.33, -0.5, 0.78]
  - [-0.01, 0.57, 0.56, 0.38, 0.47]
of:
  kind: product
  of:
    - {kind: scipy, law: gamma, a: 2}
    - {kind: scipy, law: lognorm, s: 0.6}
    - {kind: scipy, law: skewnorm, a: 6, scale: 2}
    - {kind: scipy, law: gumbel_l}
    - {kind: scipy, law: norm}
