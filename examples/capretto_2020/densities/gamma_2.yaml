kind: scipy
law: gamma
a: 2
