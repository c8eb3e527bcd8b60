# A Gaussian mixture, with the number of components and the form of their covariances by BIC.
suppressPackageStartupMessages(library(mclust))

estimate <- function(x) {
  fit <- densityMclust(drop(x), verbose = FALSE, plot = FALSE)
  function(at, log) predict(fit, if (ncol(at) == 1) at[, 1] else at, logarithm = log)
}
