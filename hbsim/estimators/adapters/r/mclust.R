# A Gaussian mixture, with the number of components and the form of their covariances by BIC.
suppressPackageStartupMessages(library(mclust))

estimate <- function(x) {
  # Its tolerances depend on the data's units. One unit for all columns keeps spheres spherical.
  spreads <- apply(x, 2, function(column) if (IQR(column) > 0) IQR(column) / 1.349 else sd(column))
  unit <- exp(mean(log(spreads[spreads > 0])))
  if (unit > 0.1 && unit < 10) unit <- 1
  x <- drop(x) / unit
  scores <- mclustBIC(x, verbose = FALSE)
  fit <- densityMclust(x, x = scores, verbose = FALSE, plot = FALSE)
  # The search ends at 9 components, and a choice at its end calls for a wider one. That goes on
  # with the two best forms, three counts at a time.
  forms <- head(colnames(scores)[order(-apply(scores, 2, max, -Inf, na.rm = TRUE))], 2)
  most <- 9
  while (fit$G >= most - 1 && most < 30) {
    wider <- tryCatch(
      densityMclust(x, G = most + 1:3, modelNames = forms, verbose = FALSE, plot = FALSE),
      error = function(error) NULL  # None of them could be fitted.
    )
    if (is.null(wider) || wider$bic <= fit$bic) break
    fit <- wider
    most <- most + 3
  }
  function(at, log) {
    logs <- predict(fit, (if (ncol(at) == 1) at[, 1] else at) / unit, logarithm = TRUE)
    logs <- logs - ncol(at) * base::log(unit)
    if (log) logs else exp(logs)
  }
}
