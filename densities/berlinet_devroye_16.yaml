# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 16, isosceles triangle
kind: scipy
law: triang
c: 0.5
loc: -1
scale: 2
