label: ISE
of: ise
region:
  gaussian_1: [[-3.5, 3.5]]
  gaussian_2: [[-7, 7]]
  gmixture_1: [[-3.5, 3.5]]
  gmixture_2: [[-13.75, 13.75]]
  gmixture_3: [[-0.35, 8.5]]
  gmixture_4: [[-3.5, 3.5]]
  gmixture_5: [[1.75, 14.25]]
  gamma_1: [[0, 5.298]]
  gamma_2: [[0, 7.43]]
  beta_1: [[0, 1]]
  logn_1: [[0, 13.142]]
  skwd_mixture1: [[0, 10.625]]
