# His program sums the squared error between the centres of its bins. These are the fits of `rebuilt`.
defaults: [rebuilt, _self_]
title: Capretto's study, with the ISE taken as his program takes it
metric: centres_ise
