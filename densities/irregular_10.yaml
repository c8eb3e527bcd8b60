label: Irregular 10, spiral
kind: polar
twist: 0.7
of:
  kind: product
  of:
    - {kind: scipy, law: beta, a: 3, b: 2, loc: 0.3, scale: 2}
    - {kind: scipy, law: beta, a: 9, b: 9}
