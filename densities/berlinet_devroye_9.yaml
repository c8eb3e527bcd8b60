# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 9, Pareto
kind: scipy
law: pareto
b: 0.5
