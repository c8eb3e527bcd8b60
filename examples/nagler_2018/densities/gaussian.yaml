label: Gaussian
kind: observed
through: ranks
of: {kind: copula, family: gaussian, tau: 0.3}
