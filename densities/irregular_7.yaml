label: Irregular 7, cliffs
kind: mixture
weights: [5, 3, 2]
of:
  - {kind: scipy, law: norm, scale: 1.5}
  - {kind: scipy, law: expon, loc: 0.5, scale: 0.8}
  - {kind: scipy, law: uniform, loc: -2, scale: 1}
