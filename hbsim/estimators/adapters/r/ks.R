# Duong's kernel estimate, with its plug-in bandwidth matrix.
max_dimension <- 6

estimate <- function(x) {
  if (ncol(x) > 3) {  # ks has no default grid here, and is asked for the points themselves.
    bandwidths <- ks::kde(x, eval.points = x[1:2, ], binned = FALSE)$H
    return(function(at) ks::kde(x, H = bandwidths, eval.points = at, binned = FALSE)$estimate)
  }
  fit <- ks::kde(drop(x))
  ends <- sapply(if (ncol(x) == 1) list(fit$eval.points) else fit$eval.points, range)
  function(at) {
    # predict() repeats the grid's outermost values for ever, which would give infinite mass.
    inside <- colSums(t(at) < ends[1, ] | t(at) > ends[2, ]) == 0
    values <- numeric(nrow(at))
    points <- if (ncol(at) == 1) at[inside, 1] else at[inside, , drop = FALSE]
    # Binned estimates come from a Fourier transform, whose rounding can be negative.
    if (any(inside)) values[inside] <- pmax(predict(fit, x = points), 0)
    values
  }
}
