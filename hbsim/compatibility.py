"""All that exists only to honour earlier releases. Every other module describes today."""

import copy
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import hbsim
from hbsim.choices import SEARCH_TOLERANCE, USUAL_METRICS

Record = dict[str, Any]

# Names and columns.

FIRST_METRICS = ("h2", "ise", "l1", "kl", "log_loss")
"""No user's metric or diagnostic can have these names, so rows need not say what they mean."""
FITTED_WHOLE = ("old_faithful",)
"""The data sets that `density=` takes too. They are then fitted once, with no row held out."""
PAPER_TABLES = "paper_tables.csv"
NUMBER_COLUMNS = {"bhattacharyya": "double", "oracle_level": "int64"}
LIST_COLUMNS = (
    "level_curve",
    "error_curve",
    "unnormalised_error_curve",
    "threshold_curve",
    "surface",
    "surface_bounds",
)
"""These diagnostics stay in rows/, where programs read them. Any other goes to values/."""
ATTRIBUTES = {"bhattacharyya": "bhattacharyya_"}
"""By column, the attributes of a fit that are stored beside those of `hbsim.protocol`."""
DIRECTIONS = {"coefficients": "lower", "bhattacharyya": "higher"}
"""Which way those diagnostics point that could be ranked before `better` had to be given."""

# Keys. Where a release stored wrong or other numbers, an addition keeps its rows from being reused.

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


# Records of runs.


def as_todays_record(record: Record, study_name: str) -> Record:
    """With the keys that earlier releases did not write."""
    if "study" not in record:  # In format 1, only a null key left room for a density's own value.
        config = record["config"] = copy.deepcopy(record["config"])
        for name, keys in config.get("per_density", {}).items():
            kept = [key for key in keys if key != "method" and config.get(key) is None]
            config["per_density"][name] = {key: keys[key] for key in kept}
    if record["config"].get("name") == "thresholding":
        record["config"].setdefault("published", PAPER_TABLES)
    added = {
        "study": {"name": study_name, "mode": "adds", "signature": None},
        "metrics": {name: {"column": name} for name in USUAL_METRICS},
        "sources": [source | {"name": name} for name, source in record["densities"].items()],
        **{key: {} for key in ("families", "outdated", "confirmed")},
        **{key: [] for key in ("left_out", "software")},
        "command": "",
    }
    return added | record


# Outputs.


def comparison_files(
    published: Path | None, agreement: Any, markdown: str, as_csv: Callable[[Any], str]
) -> dict[str, str]:
    """The released files of the agreement with the paper, by the ending of their names."""
    if published is None or published.name != PAPER_TABLES:
        return {}
    names = {"ours": "median", "ours_se": "median_se", "published": "paper_median", "p": "p_value"}
    table = agreement.rename(columns=names | {"q1": "paper_q1", "q3": "paper_q3"})
    table = table.assign(
        difference=table["ratio"] - 1, within_monte_carlo_error=table["p_value"] >= 0.01
    )
    columns = "density n method wavelet criterion delta_j rule replicates median median_se paper_q1"
    columns += " paper_median paper_q3 difference p_value within_monte_carlo_error"
    return {"_comparison.md": markdown, "_comparison.csv": as_csv(table[columns.split()])}
