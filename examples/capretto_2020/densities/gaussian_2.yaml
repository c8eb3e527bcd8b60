kind: scipy
law: norm
scale: 2
