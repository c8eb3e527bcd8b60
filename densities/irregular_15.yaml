label: Irregular 15, tilted square
kind: affine
scale: [[1, 0.3], [0, 1]]
of:
  kind: product
  of:
    - {kind: tilted, of: {kind: scipy, law: beta, a: 2, b: 2}, waves: [[0.6, 2.2, 0, 0.1]]}
    - kind: tilted
      of: {kind: scipy, law: norm, scale: 0.3}
      waves: [[0.5, 1.7, 0, 0.6], [0.3, 3.3, 0, 0.2]]
