# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 10, symmetric Pareto
kind: mixture
of:
  - &right
    kind: scipy
    law: lomax
    c: 0.5
  - {kind: affine, scale: -1, of: *right}
