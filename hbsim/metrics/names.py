"""The names of the shipped metrics, and of the ways to read one. It loads no library."""

METRIC_NAMES = ("h2", "ise", "l1", "kl", "log_loss", "sup", "ks", "wasserstein", "modes")
USUAL_METRICS = METRIC_NAMES[:3]
CONVENTIONS = ("exact", "grid")
BETTER = ("lower", "higher", "zero")
STATISTICS = ("mean", "median")
