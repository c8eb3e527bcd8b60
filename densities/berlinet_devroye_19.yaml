# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 19, normal cubed
kind: transformed
power: 3
of: {kind: scipy, law: norm}
