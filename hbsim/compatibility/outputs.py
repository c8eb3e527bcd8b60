"""The files that earlier releases wrote under other names."""

from pathlib import Path
from typing import Any

PAPER_TABLES = "paper_tables.csv"


def is_the_papers(published: Path | None) -> bool:
    """The agreement with this table is also written as NAME_comparison."""
    return published is not None and published.name == PAPER_TABLES


def as_comparison(agreement: Any) -> Any:
    """The lines of an agreement, with the columns of NAME_comparison.csv."""
    names = {"ours": "median", "ours_se": "median_se", "published": "paper_median", "p": "p_value"}
    table = agreement.rename(columns=names | {"q1": "paper_q1", "q3": "paper_q3"})
    table = table.assign(
        difference=table["ratio"] - 1, within_monte_carlo_error=table["p_value"] >= 0.01
    )
    columns = "density n method wavelet criterion delta_j rule replicates median median_se paper_q1"
    columns += " paper_median paper_q3 difference p_value within_monte_carlo_error"
    return table.reindex(columns=columns.split())
