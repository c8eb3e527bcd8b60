kind: observed
through: fixed_counts
of:
  kind: gaussian_mixture
  components:
    - {weight: 0.5, mean: 0, sd: 0.1}
    - {weight: 0.5, mean: 5, sd: 1}
