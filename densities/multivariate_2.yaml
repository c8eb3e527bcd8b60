label: Multivariate 2, 3-D simplex
kind: scipy
law: dirichlet
alpha: [2, 3, 1.5, 4]
