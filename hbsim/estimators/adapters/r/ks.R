# Duong's kernel estimate, with its plug-in bandwidth matrix.
max_dimension <- 6

# The selectors bin the sample. Where the bins are wider than the kernel, as with heavy tails, the
# manual advises a finer grid, or no binning.
estimate <- function(x) {
  spans <- apply(x, 2, function(column) diff(range(column)))
  if (ncol(x) == 1) {
    nodes <- min(max(401, ceiling(4 * spans / bw.nrd0(x))), 2^20)
    return(list(H = ks::hpi(x[, 1], bgridsize = nodes)^2))
  }
  is_binned <- ncol(x) <= 4 && nrow(x) > c(500, 1000, 1000)[ncol(x) - 1]  # As in ks::kde.
  H <- ks::Hpi(x, binned = is_binned)
  is_coarse <- is_binned && any(spans / c(151, 31, 15)[ncol(x) - 1] > sqrt(diag(H)))
  # Without bins, time and memory grow with the square of the rows.
  list(H = if (is_coarse && nrow(x) <= 5000) ks::Hpi(x, binned = FALSE) else H)
}
