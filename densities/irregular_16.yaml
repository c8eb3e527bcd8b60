label: Irregular 16, triangle
kind: scipy
law: dirichlet
alpha: [1, 1.5, 2.5]
