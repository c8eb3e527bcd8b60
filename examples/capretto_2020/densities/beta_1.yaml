kind: scipy
law: beta
a: 2.5
b: 1.5
