label: Irregular 3, tilted Student
kind: tilted
of: {kind: scipy, law: t, df: 3}
waves: [[0.6, 0.9, 0, 0.45], [0.3, 2.4, 0, 0.05], [0.3, 4.1, 0, 0.55]]
