# The Gaussian KDE, with one of the bandwidths of R's density().
max_dimension <- 1

estimate <- function(x, bw) {
  x <- x[, 1]
  h <- density(x, bw = bw)$bw
  # density() gives 512 values and then zero, which would cost it heavy tails and any log loss.
  log_density <- function(at) {
    exponents <- -0.5 * (outer(at, x, "-") / h)^2
    top <- exponents[cbind(seq_along(at), max.col(exponents, "first"))]
    top + log(rowMeans(exp(exponents - top))) - log(h * sqrt(2 * pi))
  }
  function(at, log) {
    blocks <- split(at[, 1], (seq_len(nrow(at)) - 1L) %/% as.integer(ceiling(2e5 / length(x))))
    logs <- unlist(lapply(blocks, log_density), use.names = FALSE)
    if (log) logs else exp(logs)
  }
}
