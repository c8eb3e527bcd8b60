kind: scipy
law: lognorm
s: 1
