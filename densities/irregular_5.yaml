label: Irregular 5, chirp on a decay
kind: tilted
of: {kind: scipy, law: expon}
waves: [[0.7, 9, -4, 0.3]]
