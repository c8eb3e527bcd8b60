# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 14, Matterhorn
# About 0.3% of the mass is nearer to zero than any float. Those draws are exactly 0, and that mass
# counts as missed by every estimate.
kind: mixture
of:
  - &right
    kind: transformed
    by: exp
    of: {kind: affine, scale: -1, of: {kind: scipy, law: pareto, b: 1, scale: 2}}
  - {kind: affine, scale: -1, of: *right}
