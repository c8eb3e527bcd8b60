# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 6, Cauchy
kind: scipy
law: cauchy
