label: Chain 3, curved
kind: chain
dimension: 20
of: {kind: scipy, law: logistic, scale: 0.4}
slope: 0.4
bend: 0.8
spread: 0.5
