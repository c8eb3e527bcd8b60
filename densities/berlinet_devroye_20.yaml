# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 20, inverse exponential
kind: scipy
law: invweibull
c: 0.5
