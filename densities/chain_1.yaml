label: Chain 1, normal
kind: chain
dimension: 20
of: {kind: scipy, law: norm}
slope: 0.6
