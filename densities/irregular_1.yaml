label: Irregular 1, tilted logistic
kind: tilted
of: {kind: scipy, law: logistic}
waves: [[0.5, 1.3, 0, 0.1], [0.4, 2.9, 0, 0.7], [0.25, 5.2, 0, 0.35]]
