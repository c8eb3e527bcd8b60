# The twenty models of Oliveira, Crujeiras and Rodríguez-Casal (2012).
title: Smoothing on the circle
density: oliveira
n: [100, 250, 500]
method: [directional_kde, periodic, scipy_kde]
methods:
  directional_kde: {concentration: [lcv, rule_of_thumb]}
  periodic: {_target_: hbsim.StackedDensity, period: truth.period}
metric: ise
replicates: 100

labels:
  directional_kde: von Mises kernel
  concentration=lcv: LCV
  concentration=rule_of_thumb: rule of thumb
  periodic: Stacked
  scipy_kde: KDE on the line
tables:
  main: {rows: [density, n], columns: [method], scale: 100, digits: 2}
figures: [heat_map, typical_fits]
