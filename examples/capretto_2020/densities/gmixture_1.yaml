kind: observed
through: fixed_counts
of:
  kind: gaussian_mixture
  components:
    - {weight: 0.667, mean: 0, sd: 1}
    - {weight: 0.333, mean: 0, sd: 0.1}
