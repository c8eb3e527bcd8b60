"""Where a release stored wrong or other numbers, an addition to a key keeps them from reuse."""

import re
from collections.abc import Mapping
from typing import Any

import hbsim
from hbsim.base.limits import SEARCH_TOLERANCE

_MERGED_ABOVE = 10_000
"""Format 1 chose bandwidths on all rows. Today's searches merge close rows above this many."""
_FEW_ROWS = 25
"""Up to 0.3, so small a sample kept its far rows, and all estimates were flat at a known bound."""


def _searches_bandwidths(estimator: Any) -> bool:
    return type(estimator).__module__.startswith("hbsim.") and isinstance(
        estimator, hbsim.CrossValidatedKDE | hbsim.AdaptiveKDE | hbsim.AveragedWaveletDensity
    )


def code_additions(is_shipped: bool, convention: str) -> list[object]:
    """Format 1 could miss the spikes and the excess mass of a user's estimator."""
    return [2] if convention == "exact" and not is_shipped else []


def key_additions(estimator: Any, n: int, on_data: bool) -> list[object]:
    """For one of hbsim's estimators, in the cells where an earlier release had other numbers."""
    additions: list[object] = []
    if on_data and getattr(estimator, "ties", None) == "spread":
        additions.append(2)
    if n > _MERGED_ABOVE and _searches_bandwidths(estimator):
        additions.append("approximate")
    if type(estimator).__module__.startswith("hbsim.") and hasattr(estimator, "ties"):
        keeps_outliers = getattr(estimator, "outliers", None) == "keep"
        keeps_outliers |= not getattr(estimator, "rescale", True)
        if estimator.bounds is not None or (n <= _FEW_ROWS and not keeps_outliers):
            additions.append("0.4")
    return additions


def range_of_sizes(n: Any) -> Any:
    """A code for each range of n within which `key_additions` gives one definition one key."""
    return 1 * (n > _FEW_ROWS) + 1 * (n > _MERGED_ABOVE)


def truth_edition(is_users_class: bool, convention: str) -> int:
    """Format 1 integrated a user's class by another rule."""
    return 2 if is_users_class and convention == "exact" else 1


def law_additions(definition: Mapping[str, Any]) -> list[str]:
    """Up to 0.3, workers took any Normal for the standard one, and moved circular laws wrongly."""
    named = str(definition.get("law") or definition.get("_target_"))
    return ["2"] if re.search(r"\b(Normal|vonmises|vonmises_line|wrapcauchy)$", named) else []


def tolerance_for(estimator: Any, release: str | None) -> float:
    """Releases skip different far pairs while they choose bandwidths."""
    is_other = release != hbsim.__version__
    return SEARCH_TOLERANCE if is_other and _searches_bandwidths(estimator) else 0.0


def domain_additions(domain: str) -> list[str]:
    """Up to 0.4, a copula with uniform margins was measured as any density in space is."""
    return [domain] if domain == "copula" else []
