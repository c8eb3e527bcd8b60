kind: scipy
law: gamma
a: 1
