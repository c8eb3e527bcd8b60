# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 12, lognormal
kind: scipy
law: lognorm
s: 1
