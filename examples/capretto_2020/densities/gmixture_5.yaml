kind: observed
through: fixed_counts
of:
  kind: gaussian_mixture
  components:
    - {weight: 0.6, mean: 3.5, sd: 0.5}
    - {weight: 0.4, mean: 9, sd: 1.5}
