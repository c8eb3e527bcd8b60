# The sources that a study's description cites, with BibTeX's fields, and the shipped truths, suites,
# data sets and methods that each is for. A test holds this to docs/bibliography.md.
ayamoreno:
  type: misc
  author: [C. Aya Moreno, G. Geenens, S. Penev]
  title: Hellinger-Bhattacharyya cross-validation for shape-preserving multivariate wavelet thresholding
  methods: [wavelet]
  densities: [claw, comb, gaussian_mix_1, gaussian_mix_2, gaussian_mix_3d, kurtotic_mixture, mixture_2,
              pyramids, smooth_comb]
abramson1982:
  author: [I. S. Abramson]
  year: 1982
  title: "On bandwidth variation in kernel estimates: a square root law"
  journal: The Annals of Statistics
  volume: 10
  pages: 1217–1223
  methods: [adaptive_kde]
azzalini1990:
  author: [A. Azzalini, A. W. Bowman]
  year: 1990
  title: A look at some data on the Old Faithful geyser
  journal: Applied Statistics
  volume: 39
  pages: 357–365
  datasets: [old_faithful]
berlinet1994:
  author: [A. Berlinet, L. Devroye]
  year: 1994
  title: A comparison of kernel density estimates
  journal: Publications de l'Institut de Statistique de l'Université de Paris
  volume: 38
  number: 3
  pages: 3–59
  densities: [berlinet_devroye]
botev2010:
  author: [Z. I. Botev, J. F. Grotowski, D. P. Kroese]
  year: 2010
  title: Kernel density estimation via diffusion
  journal: The Annals of Statistics
  volume: 38
  pages: 2916–2957
  methods: [isj]
donoho1996:
  author: [D. L. Donoho, I. M. Johnstone, G. Kerkyacharian, D. Picard]
  year: 1996
  title: Density estimation by wavelet thresholding
  journal: The Annals of Statistics
  volume: 24
  pages: 508–539
  methods: [classical_wavelet]
durkan2019:
  type: misc
  author: [C. Durkan, A. Bekasov, I. Murray, G. Papamakarios]
  year: 2019
  title: Neural spline flows
  note: arXiv:1906.04032
  methods: [flow]
duin1976:
  author: [R. P. W. Duin]
  year: 1976
  title: On the choice of smoothing parameters for Parzen estimators of probability density functions
  journal: IEEE Transactions on Computers
  volume: C-25
  pages: 1175–1179
  methods: [kde, kde_statsmodels]
duong:
  type: manual
  author: [T. Duong]
  title: "ks: Kernel Smoothing"
  note: R package
  methods: [r_ks]
harris2020:
  author: [C. R. Harris, K. J. Millman, S. J. van der Walt, others]
  year: 2020
  title: Array programming with NumPy
  journal: Nature
  volume: 585
  pages: 357–362
  methods: [histogram]
kooperberg:
  type: manual
  author: [C. Kooperberg]
  title: "logspline: Routines for Logspline Density Estimation"
  note: R package
  methods: [r_logspline]
marron1992:
  author: [J. S. Marron, M. P. Wand]
  year: 1992
  title: Exact mean integrated squared error
  journal: The Annals of Statistics
  volume: 20
  pages: 712–736
  densities: [marron_wand]
nadeau2003:
  author: [C. Nadeau, Y. Bengio]
  year: 2003
  title: Inference for the generalization error
  journal: Machine Learning
  volume: 52
  pages: 239–281
nagler2016:
  author: [T. Nagler, C. Czado]
  year: 2016
  title: Evading the curse of dimensionality in nonparametric density estimation with simplified vine copulas
  journal: Journal of Multivariate Analysis
  volume: 151
  pages: 69–89
  methods: [vine, vine_default]
oliveira2012:
  author: [M. Oliveira, R. M. Crujeiras, A. Rodríguez-Casal]
  year: 2012
  title: A plug-in rule for bandwidth selection in circular density estimation
  journal: Computational Statistics and Data Analysis
  volume: 56
  pages: 3898–3908
  densities: [oliveira]
pedregosa2011:
  author: [F. Pedregosa, G. Varoquaux, A. Gramfort, others]
  year: 2011
  title: "Scikit-learn: machine learning in Python"
  journal: Journal of Machine Learning Research
  volume: 12
  pages: 2825–2830
  methods: [sklearn_kde, gaussian_mixture]
rothfuss2019:
  type: misc
  author: [J. Rothfuss, F. Ferreira, S. Walther, M. Ulrich]
  year: 2019
  title: "Conditional density estimation with neural networks: best practices and benchmarks"
  note: arXiv:1903.00954
  densities: [rothfuss]
scrucca2016:
  author: [L. Scrucca, M. Fop, T. B. Murphy, A. E. Raftery]
  year: 2016
  title: "mclust 5: clustering, classification and density estimation using Gaussian finite mixture models"
  journal: The R Journal
  volume: 8
  number: 1
  pages: 289–317
  methods: [r_mclust]
sheather1991:
  author: [S. J. Sheather, M. C. Jones]
  year: 1991
  title: A reliable data-based bandwidth selection method for kernel density estimation
  journal: Journal of the Royal Statistical Society B
  volume: 53
  pages: 683–690
  methods: [r_density]
smyth1999:
  author: [P. Smyth, D. Wolpert]
  year: 1999
  title: Linearly combining density estimators via stacking
  journal: Machine Learning
  volume: 36
  pages: 59–83
  methods: [stacked]
virtanen2020:
  author: [P. Virtanen, R. Gommers, T. E. Oliphant, others]
  year: 2020
  title: "SciPy 1.0: fundamental algorithms for scientific computing in Python"
  journal: Nature Methods
  volume: 17
  pages: 261–272
  methods: [scipy_kde]
wand1993:
  author: [M. P. Wand, M. C. Jones]
  year: 1993
  title: Comparison of smoothing parameterizations in bivariate kernel density estimation
  journal: Journal of the American Statistical Association
  volume: 88
  pages: 520–528
  densities: [wand_jones]
