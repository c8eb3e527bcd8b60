"""The Gaussian KDE with a rule of thumb, reflected at the ends of the support."""

import numpy as np
from scipy import signal, stats

NODES_PER_BANDWIDTH = 50


def kde(X, rule, support):
    x, ((low, high),) = X[:, 0], support
    spread = 1.06 * x.std() if rule == "scott" else 0.9 * min(x.std(), stats.iqr(x) / 1.34)
    h = spread * len(x) ** -0.2

    # Nodes this close give the exact estimate to four digits, in a small share of the time.
    left, right = max(low, x.min() - 6 * h), min(high, x.max() + 6 * h)
    grid, step = np.linspace(
        left, right, int(NODES_PER_BANDWIDTH * (right - left) / h), retstep=True
    )
    node, share = np.divmod((x - left) / step, 1)
    counts = np.bincount(np.r_[node, node + 1].astype(int), np.r_[1 - share, share], len(grid) + 1)[
        :-1
    ]
    counts[[0, -1]] *= 2  # A point on an end is its own mirror image.
    reach = 6 * NODES_PER_BANDWIDTH
    kernel = stats.norm.pdf(np.arange(-reach, reach + 1) * step, scale=h) / len(x)
    return grid, signal.fftconvolve(np.pad(counts, reach, "reflect"), kernel, "valid")
