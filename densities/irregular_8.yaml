label: Irregular 8, terraces
kind: mixture
weights: [4, 3, 3]
of:
  - {kind: scipy, law: triang, c: 0.8, scale: 6}
  - {kind: scipy, law: uniform, loc: 1, scale: 1.5}
  - {kind: scipy, law: powerlaw, a: 2, loc: 3, scale: 1.5}
