# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 15, logarithmic peak
kind: transformed
by: exp
of: {kind: affine, scale: -1, of: {kind: scipy, law: gamma, a: 2}}
