# Duong's kernel estimate, with its plug-in bandwidth matrix.
max_dimension <- 6

estimate <- function(x) {
  if (ncol(x) > 3) {  # ks has no default grid here, and is asked for the points themselves.
    bandwidths <- ks::kde(x, eval.points = x[1:2, ], binned = FALSE)$H
    return(function(at) ks::kde(x, H = bandwidths, eval.points = at, binned = FALSE)$estimate)
  }
  fit <- ks::kde(drop(x))
  # Binned estimates come from a Fourier transform, whose rounding can be negative.
  function(at) pmax(predict(fit, x = if (ncol(at) == 1) at[, 1] else at), 0)
}
