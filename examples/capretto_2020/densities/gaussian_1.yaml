kind: scipy
law: norm
