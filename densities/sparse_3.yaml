label: Sparse 3, bimodal
kind: conditional
x: {kind: chain, dimension: 20, slope: 0.4, of: {kind: scipy, law: norm}}
y: bimodal
