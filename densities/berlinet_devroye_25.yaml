# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 25, caliper
kind: mixture
of:
  - &right
    kind: affine
    shift: 0.1
    of: {kind: transformed, power: 3, of: {kind: scipy, law: beta, a: 3, b: 2}}
  - {kind: affine, scale: -1, of: *right}
