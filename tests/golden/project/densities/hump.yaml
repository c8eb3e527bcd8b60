kind: scipy
law: beta
a: 2
b: 3
