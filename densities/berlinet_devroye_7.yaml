# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 7, extreme value
kind: scipy
law: gumbel_r
