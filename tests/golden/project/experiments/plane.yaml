name: plane
density: gaussian_mix_1
n: 100
method: [wavelet, kde]
rule: [jackknife, universal]
hellinger: grid
replicates: 5
seed: 7
