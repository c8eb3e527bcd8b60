# The normal parts are cut at zero, below which they have a mass of 3e-7, so that the support ends.
kind: observed
through: fixed_counts
of:
  kind: mixture
  weights: [0.7, 0.2, 0.1]
  of:
    - {kind: scipy, law: gamma, a: 1.5}
    - {kind: gaussian_mixture, components: [{mean: 5, sd: 1}], support: [0, .inf]}
    - {kind: gaussian_mixture, components: [{mean: 8, sd: 0.75}], support: [0, .inf]}
