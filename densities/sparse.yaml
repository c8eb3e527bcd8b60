label: Conditional laws in which few of the covariates matter
suite: [sparse_1, sparse_2, sparse_3]
