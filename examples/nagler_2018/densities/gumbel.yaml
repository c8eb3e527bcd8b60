label: Gumbel
kind: observed
through: ranks
of: {kind: copula, family: gumbel, tau: 0.3}
