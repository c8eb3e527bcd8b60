label: Irregular 4, chirp
kind: tilted
of: {kind: scipy, law: beta, a: 2, b: 2}
waves: [[0.9, 1, 8, 0]]
