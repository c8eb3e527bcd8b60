# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 18, chi-square
kind: scipy
law: chi2
df: 1
