# The Gaussian KDE, with one of the bandwidths of R's density().
max_dimension <- 1

estimate <- function(x, bw) {
  # The selectors bin the sample's range. With heavy tails, their default of 1,000 bins is too few.
  bins <- min(max(1000, ceiling(20 * diff(range(x)) / bw.nrd0(x))), 2^16)
  selector <- list(SJ = bw.SJ, ucv = bw.ucv, bcv = bw.bcv)[[as.character(bw)]]
  h <- if (is.null(selector)) density(x, bw = bw)$bw else selector(x[, 1], nb = bins)
  list(H = h^2)
}
