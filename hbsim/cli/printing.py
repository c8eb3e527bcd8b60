"""Tables on standard output."""

import sys

import pandas as pd

from hbsim.escaping import write_csv


def print_csv(table: pd.DataFrame) -> None:
    write_csv(table, sys.stdout)


def print_summary(table: pd.DataFrame) -> None:
    """Aligned columns for a terminal, and CSV for a pipe."""
    if not sys.stdout.isatty():
        print_csv(table)
        return
    shown = table.drop(columns=["cell", "density_key", "method_key", "current"], errors="ignore")
    shown = shown.drop(columns=["dataset", "numerical_error"], errors="ignore").dropna(
        axis=1, how="all"
    )
    shown = shown.drop(
        columns=[c for c in ("warnings", "missing") if c in shown and not shown[c].any()]
    )
    if "params" in shown and shown.groupby("method")["params"].nunique().max() < 2:
        shown = shown.drop(columns="params")
    text = shown.astype(object).map(lambda v: f"{v:.4g}" if isinstance(v, float) else str(v))
    print(text.mask(shown.isna(), "").to_string(index=False))
