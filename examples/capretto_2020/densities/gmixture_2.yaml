kind: observed
through: fixed_counts
of:
  kind: gaussian_mixture
  components:
    - {weight: 0.5, mean: -12, sd: 0.5}
    - {weight: 0.5, mean: 12, sd: 0.5}
