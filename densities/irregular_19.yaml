label: Irregular 19, 4-D simplex
kind: scipy
law: dirichlet
alpha: [1.2, 2, 1, 3, 1.5]
