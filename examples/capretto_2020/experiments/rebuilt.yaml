title: Capretto's study of two rules of thumb
density: capretto
n: [200, 1000, 5000]
method: [scott, silverman]
baseline: scott
metric: [window_ise, centres_ise]
replicates: 300
published: published.csv
