label: Sparse 2, curved
kind: conditional
x: {kind: chain, dimension: 9, slope: 0.4, of: {kind: scipy, law: norm}}
y: curved
