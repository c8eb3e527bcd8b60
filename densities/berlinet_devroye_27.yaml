# A. Berlinet and L. Devroye (1994), as the R package benchden numbers them.
label: Berlinet-Devroye 27, sawtooth
kind: mixture
of:
  - {kind: scipy, law: triang, c: 0.5, loc: -10, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: -8, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: -6, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: -4, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: -2, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: 0, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: 2, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: 4, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: 6, scale: 2}
  - {kind: scipy, law: triang, c: 0.5, loc: 8, scale: 2}
