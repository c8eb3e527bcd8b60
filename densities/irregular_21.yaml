label: Irregular 21, 6-D arc and tilts
kind: product
of:
  - kind: polar
    of:
      kind: product
      of:
        - {kind: scipy, law: lognorm, s: 0.2}
        - {kind: scipy, law: beta, a: 3, b: 3, scale: 0.7}
  - kind: copula
    correlation: 0.5
    of:
      - {kind: tilted, of: {kind: scipy, law: norm}, waves: [[0.6, 2.1, 0, 0.3]]}
      - {kind: tilted, of: {kind: scipy, law: gamma, a: 3}, waves: [[0.5, 1.6, 0, 0.8]]}
      - {kind: scipy, law: t, df: 5}
      - {kind: scipy, law: beta, a: 2, b: 4}
