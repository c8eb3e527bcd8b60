# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 8, infinite peak
kind: scipy
law: powerlaw
a: 0.5
