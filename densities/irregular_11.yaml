label: Irregular 11, disc in a haze
kind: mixture
weights: [4, 1]
of:
  - kind: polar
    of:
      kind: product
      of:
        - {kind: scipy, law: powerlaw, a: 2}
        - {kind: scipy, law: uniform, loc: 0, scale: 1}
  - kind: product
    of:
      - {kind: scipy, law: logistic, scale: 0.5}
      - {kind: scipy, law: logistic, scale: 0.5}
