# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 28, bilogarithmic peak
kind: mixture
of:
  - berlinet_devroye_15
  - {kind: affine, scale: -1, shift: 1, of: berlinet_devroye_15}
