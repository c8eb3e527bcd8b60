"""The tables that explain an error: its bias and variance, and what oracles would reach."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from hbsim.analysis import decomposition, oracles
from hbsim.base.errors import DataWarning, InputError
from hbsim.report.published import agreement_of
from hbsim.report.readable import readable
from hbsim.report.studies import Study
from hbsim.report.typesetting import Table
from hbsim.report.views import View
from hbsim.study.cells import in_order_of_settings

_FEWEST_SETTINGS = 3
"""A method with so many in its entry gets the tables of oracles without being asked."""


def split_of(study: Study) -> pd.DataFrame | None:
    """The lines of `hbsim decompose`, each with its `truth` and `label`."""
    return None if study.decomposition is None else _named(study, study.decomposition)


def _named(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """In the order of the study."""
    cells = study.summary[["cell", "truth", "label"]].rename(columns={"truth": "name"})
    table = cells.merge(table, on="cell")
    return table.iloc[in_order_of_settings(table)]


def describe_lines(study: Study, table: pd.DataFrame) -> str:
    """A sentence on the fits behind the lines of a decomposition, or of errors at points."""
    cells = study.summary[study.summary["cell"].isin(table["cell"])]
    failures = table.groupby("cell")["failures"].max().sum()
    return study.describe(cells, table["replicates"] + table["failures"], "ise", failures)


def bias_tables(study: Study) -> Iterator[Table]:
    if (table := split_of(study)) is not None:
        if doubt := decomposition.doubt_of_nodes(table):
            warnings.warn(f"{study.name}: {doubt}", DataWarning, stacklevel=2)
        title = "The MISE, split into integrated squared bias and integrated variance"
        caption = f"The squared bias is corrected for the variance over the replicates. {doubt}"
        names = {"mise": "MISE", "isb": "bias²", "iv": "variance"}
        yield _for_paper(study, table, "decomposition", title, caption, names)
    with suppress(InputError):
        table = _named(study, decomposition.pointwise(study.results))
        names = {"at": "at", "truth": "true value", "bias": "bias", "sd": "sd", "rmse": "RMSE"}
        yield _for_paper(study, table, "pointwise", "Errors at single points", "", names)


def _for_paper(
    study: Study, table: pd.DataFrame, name: str, title: str, caption: str, names: dict[str, str]
) -> Table:
    shown = table.assign(density=table["name"], method=table["label"])
    names |= {f"{old}_se": f"{new}_se" for old, new in names.items() if f"{old}_se" in table}
    shown = shown[["density", "n", "method", *names, "failures"]].rename(columns=names)
    caption = f"{caption} {describe_lines(study, table)}".strip()
    found = readable(shown, f"{study.name}_{name}", title, caption)
    return replace(found, frame=table.drop(columns=["name", "label", "cell"]), has_csv=True)


def oracle_tables(view: View) -> Iterator[Table]:
    settings = view.lines.groupby(["method", "comparison"])["params"].nunique()
    for method, count in settings.groupby("method").max().items():
        if count >= _FEWEST_SETTINGS:
            cells = view.lines.loc[view.lines["method"] == method, "cell"]
            yield from _oracle_tables(view.against(cells), str(method), cells)


def _oracle_tables(view: View, method: str, cells: pd.Series) -> Iterator[Table]:
    sweeps = oracles.sweeps_of(view.comparisons, cells)
    if not sweeps:
        return
    symbol = view.scale.symbol
    label = view.study.labels.of_method(method)
    about = (
        f"The cell's oracle takes the setting of {label} with the best mean {symbol}, and the "
        "sample's oracle the best setting for each sample. Both know the truth. "
        f"{oracles.dropped_settings(sweeps)}"
    ).strip()
    best = oracles.best_settings(sweeps)
    published = [_published_best(view, sweep) for sweep in sweeps]
    if any(published):
        best.insert(list(best).index("best_setting") + 1, "published_best", published)
    shown = _labelled(view, best.drop(columns=["at_end", "samples_at_end", "replicates"]))
    caption = f"{about} {oracles.doubt_of_ends(_labelled(view, best))} {view.describe()}"
    table = readable(shown, f"{view.name}_oracle_{method}", f"Oracles for {label}", caption)
    yield replace(table, frame=best)

    others = oracles.efficiencies(sweeps)
    if others.empty:
        return
    meaning = f"An efficiency is the oracle's mean {symbol} over the method's."
    if not view.scale.has_ratios or view.scale.direction == "higher":
        meaning = f"Each method's mean {symbol} is set against the oracle's."
    title = f"Other methods against the oracles for {label}"
    caption = f"{about} {meaning} {view.describe()}"
    table = readable(_labelled(view, others), f"{view.name}_efficiency_{method}", title, caption)
    yield replace(table, frame=others.assign(method=others["method"].map(view.plain)))


def _labelled(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """With the truths' labels in place of their names, unless a swept one has several."""
    labels = view.lines.groupby("density")["truth"].unique()
    names = {name: found[0] for name, found in labels.items() if len(found) == 1}
    given = view.study.labels
    shown = table.assign(density=[names.get(name) or given.of(name) for name in table["density"]])
    if "setting" not in table:
        return shown
    pairs = zip(table["setting"], table["best_setting"], strict=True)
    return shown.assign(
        setting=[", ".join(map(given.of_key, keys.split(", "))) for keys in table["setting"]],
        best_setting=[given.of_value(k, v) if isinstance(v, str) else v for k, v in pairs],
    )


def _published_best(view: View, sweep: oracles.Sweep) -> object:
    """The setting that the study's published table has as the best, if it has them all."""
    found = agreement_of(view.study)
    if found is None or found.lines.empty:
        return None
    lines = found.lines
    lines = lines[(lines["metric"] == view.scale.name) & (lines["statistic"] == "mean")]
    cells = sweep.fits.lines["cell"].iloc[sweep.members]
    means = lines.groupby("cell")["published"].first().reindex(cells)
    if means.isna().any():
        return None
    return sweep.name(int(view.scale.loss(means.to_numpy()).argmin()))
