# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 23, claw
kind: mixture
of: [marron_wand_10]
