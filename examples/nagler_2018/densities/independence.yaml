label: Independence
kind: observed
through: ranks
of: {kind: copula, tau: 0}
