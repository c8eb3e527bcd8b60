# The same intervals without half of one of 256 bins at each end.
label: ISE between the bins' centres
of: ise
region:
  gaussian_1: [[-3.48633, 3.48633]]
  gaussian_2: [[-6.97266, 6.97266]]
  gmixture_1: [[-3.48633, 3.48633]]
  gmixture_2: [[-13.6963, 13.6963]]
  gmixture_3: [[-0.332715, 8.48271]]
  gmixture_4: [[-3.48633, 3.48633]]
  gmixture_5: [[1.77441, 14.2256]]
  gamma_1: [[0.0103477, 5.28765]]
  gamma_2: [[0.0145117, 7.41549]]
  beta_1: [[0.00195312, 0.998047]]
  logn_1: [[0.025668, 13.1163]]
  skwd_mixture1: [[0.020752, 10.6042]]
