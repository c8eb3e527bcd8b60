label: hbsim's own, in three to eight dimensions
suite:
  - multivariate_1
  - multivariate_2
  - multivariate_3
  - multivariate_4
  - multivariate_5
  - multivariate_6
