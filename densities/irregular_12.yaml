label: Irregular 12, checkerboard
kind: mixture
weights: [1, 1]
of:
  - kind: product
    of:
      - kind: mixture
        weights: [1, 1]
        of:
          - {kind: scipy, law: uniform, loc: 0, scale: 1}
          - {kind: scipy, law: uniform, loc: 2, scale: 1}
      - kind: mixture
        weights: [1, 1]
        of:
          - {kind: scipy, law: uniform, loc: 0, scale: 1}
          - {kind: scipy, law: uniform, loc: 2, scale: 1}
  - kind: product
    of:
      - kind: mixture
        weights: [1, 1]
        of:
          - {kind: scipy, law: uniform, loc: 1, scale: 1}
          - {kind: scipy, law: uniform, loc: 3, scale: 1}
      - kind: mixture
        weights: [1, 1]
        of:
          - {kind: scipy, law: uniform, loc: 1, scale: 1}
          - {kind: scipy, law: uniform, loc: 3, scale: 1}
