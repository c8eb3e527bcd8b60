# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 26, trimodal uniform
kind: mixture
weights: [2, 1, 1]
of:
  - {kind: scipy, law: uniform, loc: -1, scale: 2}
  - {kind: scipy, law: uniform, loc: 20, scale: 0.1}
  - {kind: scipy, law: uniform, loc: -20.1, scale: 0.1}
