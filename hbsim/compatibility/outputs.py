"""The files that earlier releases wrote under other names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

PAPER_TABLES = "paper_tables.csv"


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
