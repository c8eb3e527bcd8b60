# Each has the setting `dimension`.
label: Laws in any dimension
suite: [chain_1, chain_2, chain_3]
