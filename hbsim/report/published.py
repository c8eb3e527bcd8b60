"""A study beside the published table that its key `published` names."""

import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.agreement import LARGEST_Z, SIGNIFICANCE, Agreement, agreement, check_published
from hbsim.base.arrays import Floats
from hbsim.base.errors import DataWarning, InputError, some_of
from hbsim.readers.options import UnclearFileError
from hbsim.readers.table import read_labelled
from hbsim.report.studies import Study
from hbsim.report.typesetting import Entry, Table, heading
from hbsim.study.presentation import projects_of
from hbsim.text.numbers import at_decimals, counted, with_error
from hbsim.user_code.project import published_file


def read_published(path: Path) -> pd.DataFrame:
    try:
        numbers = ["mean", "median", "se", "q1", "q3"]
        check_published(table := read_labelled(path.read_bytes(), numbers, ["n", "replicates"]))
    except InputError as error:
        cause = error.cause if isinstance(error, UnclearFileError) else error
        raise InputError(f"published: {path}: {cause}") from None
    return table


def file_of(study: Study) -> Path | None:
    """The project may have moved since the run, most likely along with its results."""
    runs = [run for run in study.index.runs if run.config.get("published")]
    if not runs:
        return None
    name = str(runs[-1].config["published"])
    for folder in [*projects_of(runs[-1], study.folder), study.folder.resolve().parent]:
        if (path := published_file(name, folder)) is not None:
            return path
    warnings.warn(
        f"{study.name}: its published table {name} is not found.", DataWarning, stacklevel=2
    )
    return None


@lru_cache(maxsize=8)
def agreement_of(study: Study) -> Agreement | None:
    if (path := file_of(study)) is None or not study.results.measured:
        return None

    def values_of(cell: str, metric: str) -> Floats:
        return (
            study.values(cell, metric).to_numpy() if metric in study.results.fits else np.empty(0)
        )

    cells = study.simulated.assign(
        bare_label=study.simulated["method"].map(study.labels.of_method),
        bare_truth=study.simulated["density"].map(study.label),
    )
    metric = study.results.measured[0]
    return agreement(read_published(path), cells, values_of, metric, study.decomposition)


def _what_is_unmatched(found: Agreement) -> str:
    text = ""
    if found.unmatched:
        text += f" These match nothing here: {some_of(list(dict.fromkeys(found.unmatched)), 8)}."
    if found.unused:
        text += (
            f" No method or density here has a setting called {' or '.join(found.unused)}, so "
            "cells were matched without it."
        )
    return text


def verdict(found: Agreement) -> str:
    lines = found.lines
    unmatched = _what_is_unmatched(found)
    if lines.empty:
        return f"None of the {found.total:,} published cells is in this study.{unmatched}"
    gaps = (lines["ratio"] - 1).abs()
    matched = found.total - len(found.unmatched)
    text = (
        f"Of the {counted(found.total, 'published cell')}, we rebuilt {matched:,}. Our values "
        f"differ from the published ones by {gaps.median():.1%} in the median, and "
        f"{(gaps <= 0.1).mean():.0%} are within 10%."
    )
    if (tested := lines["p"].notna()).any():
        text += (
            f" At the {SIGNIFICANCE:.0%} level, the difference is beyond Monte Carlo error in "
            f"{found.is_beyond.sum()}, where chance alone would give about "
            f"{SIGNIFICANCE * tested.sum():.1f}."
        )
    if untested := (~tested).sum():
        text += (
            f" {untested:,} could not be tested, because our replicates are too few, all equal, "
            "or infinite."
        )
    if repeats := lines.duplicated(["cell", "metric", "statistic"]).sum():
        text += f" These counts include {counted(repeats, 'repeat')} of an earlier line's cell."
    if failures := lines["failures"].sum():
        text += f" Our values leave out {counted(failures, 'failed fit')}."
    return text + unmatched


def _numbers_of(line: Any) -> list[Entry]:
    """The published value, ours, their ratio, and z."""
    theirs = Entry(f"{line.published:g}")
    if 1e-9 < line.published_rounding < 1:
        theirs = Entry(at_decimals(line.published, round(-np.log10(2 * line.published_rounding))))
    if line.published_se > 0:
        text, aside = with_error(line.published, line.published_se)
        theirs = Entry(text, aside=aside)
    text, aside = with_error(line.ours, line.ours_se)
    z = f"{line.z:+.1f}".replace("-", "−") if np.isfinite(line.z) else "–"
    ratio = Entry(f"{line.ratio:.3f}")
    return [theirs, Entry(text, aside=aside), ratio, Entry(z, aside="!" if line.is_beyond else "")]


def agreement_table(study: Study, found: Agreement) -> Table:
    lines = found.lines
    kinds = lines["statistic"] + " " + lines["metric"]
    labels = lines["label"]
    if kinds.nunique() > 1:
        title = "Published values beside ours"
        labels = labels + ", " + kinds
    else:
        statistic, metric = lines[["statistic", "metric"]].iloc[0]
        symbol = study.results.scale(metric).symbol if metric in study.results.metrics else metric
        title = f"The published {statistic} {symbol} beside ours"
    blocks = []
    shown = lines.assign(label=labels, is_beyond=found.is_beyond)
    for (truth, n), cell in shown.groupby(["truth", "n"], sort=False):
        rows = [
            [Entry(), Entry(), Entry(line.label), *_numbers_of(line)] for line in cell.itertuples()
        ]
        rows[0][:2] = [Entry(truth), Entry(str(n))]
        blocks.append(rows)
    caption = (
        f"{verdict(found)} Standard errors are in parentheses. z is the normal score of the test, "
        "which allows for the Monte Carlo error of both values and for the rounding of the "
        f"published one. ! marks a difference that is significant at the {SIGNIFICANCE:.0%} level, "
        f"where z is beyond ±{LARGEST_Z:.2f}. The cells of one density and n share their samples, "
        "so they stray together."
    )
    header = [[*map(heading, ["density", "n", "method", "published", "ours", "ratio", "z"])]]
    frame = lines.drop(columns=["truth", "label", "cell"]).dropna(axis=1, how="all")
    return Table(
        f"{study.name}_agreement", title, caption, header, 3, blocks, frame=frame, has_csv=True
    )
