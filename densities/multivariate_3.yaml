label: Multivariate 3, 4-D heavy tails
kind: scipy
law: multivariate_t
df: 3
loc: [0, 0, 0, 0]
shape: [[1, 0.7, 0.4, 0.1], [0.7, 1, 0.7, 0.4], [0.4, 0.7, 1, 0.7], [0.1, 0.4, 0.7, 1]]
