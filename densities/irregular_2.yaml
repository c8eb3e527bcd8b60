label: Irregular 2, tilted gamma
kind: tilted
of: {kind: scipy, law: gamma, a: 2.5}
waves: [[0.45, 1.8, 0, 0.6], [0.35, 3.6, 0, 0.2], [0.2, 6.5, 0, 0.9]]
