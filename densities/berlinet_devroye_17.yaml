# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 17, beta
kind: scipy
law: beta
a: 2
b: 2
