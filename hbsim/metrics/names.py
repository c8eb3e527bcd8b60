"""The names of the shipped metrics, and of the ways to read one. It loads no library."""

import math
from contextlib import suppress

from hbsim.base.errors import check_choice

USUAL_METRICS = ("h2", "ise", "l1")
METRIC_NAMES = (
    *USUAL_METRICS,
    "kl",
    "log_loss",
    "crps",
    "coverage",
    "sup",
    "ks",
    "wasserstein",
    "modes",
)
CONVENTIONS = ("exact", "grid")
BETTER = ("lower", "higher", "zero")
STATISTICS = ("mean", "median")


def target_of(better: object) -> float | None:
    """The value that is best, if one is: zero, or a number such as a nominal coverage."""
    if better == "zero":
        return 0.0
    with suppress(TypeError, ValueError):
        if math.isfinite(target := float(str(better))):
            return target
    return None


def read_better(key: str, better: object) -> str:
    """Which way is better, as a text that can be stored."""
    if target := target_of(better):
        return repr(target)
    if target == 0:
        return "zero"
    return check_choice(key, better, BETTER, f"{', '.join(BETTER)}, or the number that is best")
