# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 24, smooth comb
kind: mixture
of: [marron_wand_14]
