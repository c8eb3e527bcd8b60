"""The names that users choose estimators and their settings by. It loads no library."""

ESTIMATORS = {
    "averaged": "AveragedWaveletDensity",
    "wavelet": "WaveletDensity",
    "kde": "CrossValidatedKDE",
    "adaptive_kde": "AdaptiveKDE",
    "stacked": "StackedDensity",
}
CRITERIA = ("normalised", "unnormalised")
RULES = ("universal", "level_dependent", "level_increasing", "jackknife", "none")
ABOUT = {
    "wavelet": "the wavelet estimator of Aya Moreno, Geenens and Penev, which is never negative",
    "kde": "a Gaussian kernel estimate, with bandwidths by likelihood cross-validation",
    "kde_statsmodels": "the same estimate as kde, with statsmodels' search for the bandwidths",
    "averaged": "hbsim's average of shrunken wavelet estimates of the density's square root",
    "adaptive_kde": "a kernel estimate with Abramson's local bandwidths",
    "stacked": "hbsim's average of mixtures, wavelet estimates, independent sources and a chain of "
    "regressions, with the weights that best predict held-out rows",
    "scipy_kde": "scipy's Gaussian kernel estimate",
    "sklearn_kde": "scikit-learn's kernel estimate, with a bandwidth by five-fold likelihood",
    "gaussian_mixture": "scikit-learn's normal mixture, with its size by BIC",
    "histogram": "numpy's histogram",
    "classical_wavelet": "a thresholded wavelet series of the density, which can be negative",
    "isj": "a kernel estimate with KDEpy's improved Sheather-Jones bandwidth",
    "vine": "pyvinecopulib's local-polynomial margins, joined by a nonparametric vine copula",
    "vine_default": "pyvinecopulib's margins and vine copula, with its default families",
    "directional_kde": "the von Mises-Fisher kernel estimate, on the circle or the sphere",
    "probit_kde": "a copula density from a Gaussian kernel estimate of the normal scores, with the "
    "normal reference bandwidth",
    "kaplan_meier_kde": "a Gaussian kernel estimate with Kaplan-Meier weights, which gives the "
    "mass that is left to the largest time",
    "linear_normal": "a normal law of y given x, with a linear mean by least squares",
    "conditional_kde": "statsmodels' conditional kernel estimate, with bandwidths by likelihood "
    "cross-validation",
    "flow": "zuko's neural spline flow, trained until held-out rows gain no more",
    "r_density": "a kernel estimate with a bandwidth of R's density()",
    "r_ks": "a kernel estimate with the plug-in bandwidth matrix of R's ks",
    "r_mclust": "R's mclust: a normal mixture, with its size and form by BIC",
    "r_logspline": "R's logspline: a cubic spline for the log density",
}
"""What each method that ships is."""
DEPARTURES = {
    "gaussian_mixture": "Data in units far from one are rescaled for the fit",
    "isj": "KDEpy's rule is corrected for its dependence on the units, and for a factor of two",
    "vine": "Only the nonparametric family and independence are allowed",
    "conditional_kde": "Its search is on standardised columns, and among positive bandwidths",
    "r_density": "With heavy tails, its selector gets more bins than by default",
    "r_ks": "With heavy tails, its selector gets more bins than by default, or none",
    "r_mclust": "If it chooses eight or nine components, the search goes on, up to 30",
    "r_logspline": "If it does not converge, it is tried again with the sample's ends as bounds",
}
"""How a rival differs from its library's defaults. docs/catalogue.md has the reasons."""
