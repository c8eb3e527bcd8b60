# The same intervals without half of one of 256 bins at each end.
label: ISE between the bins' centres
of: ise
region:
  gamma_1: [[0.010348, 5.28765]]
  gamma_2: [[0.014512, 7.41549]]
  beta_1: [[0.0019531, 0.998047]]
  logn_1: [[0.025668, 13.1163]]
  skwd_mixture1: [[0.020752, 10.6042]]
