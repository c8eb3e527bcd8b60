label: Irregular 9, uneven ring
kind: polar
of:
  kind: product
  of:
    - {kind: scipy, law: lognorm, s: 0.12}
    - kind: tilted
      of: {kind: scipy, law: uniform, loc: 0, scale: 1}
      waves: [[0.6, 2, 0, 0.2]]
