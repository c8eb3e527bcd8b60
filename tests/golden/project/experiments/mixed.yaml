name: mixed
title: Failures, oracles and sweeps
density: [marron_wand_6, hump]
densities: {hump: {a: [2, 4]}}
n: [40, 80]
method: [fixed, flaky, jittered, told, flat, scipy_kde]
metric: [ise, heights]
baseline: scipy_kde
proposed: flaky
replicates: 8
curves: true
at: [0.5]
