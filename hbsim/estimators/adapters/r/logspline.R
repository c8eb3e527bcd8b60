# Kooperberg and Stone's cubic spline for the log density, with linear tails.
max_dimension <- 1

estimate <- function(x) {
  fit <- logspline::logspline(x[, 1])
  function(at) logspline::dlogspline(at[, 1], fit)
}
