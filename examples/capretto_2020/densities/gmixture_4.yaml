kind: observed
through: fixed_counts
of:
  kind: gaussian_mixture
  components:
    - {weight: 0.75, mean: 0, sd: 1}
    - {weight: 0.25, mean: 1.5, sd: 0.33}
