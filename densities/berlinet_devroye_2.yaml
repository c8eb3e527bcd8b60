# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 2, exponential
kind: scipy
law: expon
