label: Sparse 1, linear
kind: conditional
x: {kind: chain, dimension: 5, slope: 0.4, of: {kind: scipy, law: norm}}
y: linear
