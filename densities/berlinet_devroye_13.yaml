# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 13, uniform scale mixture
kind: mixture
of:
  - {kind: scipy, law: uniform, loc: -0.5, scale: 1}
  - {kind: scipy, law: uniform, loc: -5, scale: 10}
