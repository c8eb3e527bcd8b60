title: Kernels of order two and four, against Marron and Wand's exact errors
density: [marron_wand_1, marron_wand_2, marron_wand_4, marron_wand_6, marron_wand_10]
n: 100
method: [second_order, fourth_order]
methods:
  second_order: {_target_: kernels.second_order, h: &widths [0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, 1.1]}
  fourth_order: {_target_: kernels.fourth_order, h: *widths}
metric: ise
curves: true
at: [0]
replicates: 150
published: exact.csv
