label: Irregular 18, 3-D ring and skew
kind: affine
scale: [[-0.08, -0.58, 0.81], [0.99, -0.15, -0.01], [0.13, 0.8, 0.58]]
of:
  kind: product
  of:
    - kind: polar
      of:
        kind: product
        of:
          - {kind: scipy, law: gamma, a: 30, scale: 0.05}
          - {kind: scipy, law: uniform, loc: 0, scale: 1}
    - {kind: scipy, law: gumbel_r, scale: 0.6}
