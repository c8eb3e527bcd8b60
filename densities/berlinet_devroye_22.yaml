# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 22, skewed bimodal
kind: mixture
of: [marron_wand_8]
