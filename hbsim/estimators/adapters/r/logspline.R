# Kooperberg and Stone's cubic spline for the log density, with linear tails.
max_dimension <- 1

estimate <- function(x) {
  x <- x[, 1]
  # The manual blames a failure to converge on a sharp end that was not declared.
  fit <- tryCatch(
    logspline::logspline(x),
    error = function(error) logspline::logspline(x, lbound = min(x), ubound = max(x))
  )
  # A fit can overflow with only a warning. Its density is then infinite, and the study fails it.
  function(at) logspline::dlogspline(at[, 1], fit)
}
