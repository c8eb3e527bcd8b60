"""A study in a sentence or two: what it asks, and what was run."""

import pandas as pd

from hbsim.base.errors import some_of
from hbsim.estimators.names import ABOUT
from hbsim.report.studies import Study
from hbsim.study.cells import is_real
from hbsim.text.numbers import counted, in_words


def question(study: Study) -> str:
    """What the study asks, in a line."""
    places = _places(study)
    if study.simulated.empty:
        return f"What do the fits to {places} look like?"
    methods = list(map(study.labels.of_method, study.summary["method"].unique()))
    if _most_settings(study) == 1:
        return f"How accurate is {in_words(methods)} on {places}?"
    if len(methods) == 1:
        return f"Which setting of {methods[0]} does best on {places}?"
    if len(methods) <= 3:
        return f"Which of {in_words(methods)} does best on {places}?"
    return f"Which of {len(methods)} methods does best on {places}?"


def what_was_run(study: Study) -> str:
    cells = study.summary
    methods = cells["method"].nunique()
    text = counted(methods, "method")
    if _most_settings(study) > methods:
        text += f", in {_most_settings(study)} settings,"
    text += f" on {_places(study)}{_replicates(study)}: {counted(len(study.results.fits), 'fit')}"
    failures = cells.groupby("method")["failures"].sum()
    if failures.any():
        counts = failures[failures > 0].rename(study.labels.of_method)
        named = ", ".join(f"{method} {count:,}" for method, count in counts.items())
        text += f", of which {failures.sum():,} failed ({named})"
    text += "."
    if study.shortfall:
        text += f" {study.shortfall}"
    if at_cap := study.index.runs[-1].at_cap:
        named = some_of(at_cap, 6)
        text += f" These cells stopped at max_replicates, short of the precision: {named}."
    if study.index.runs[-1].without_mean:
        text += f" {study.index.runs[-1].of_cells_without_mean}"
    return text


def what_methods_are(study: Study) -> dict[str, str]:
    """By its label, what each method is that ships and has not been given other code."""
    shipped = {name: name in run.shipped for run in study.index.runs for name in run.methods}
    names = [name for name, is_shipped in shipped.items() if is_shipped]
    return {study.labels.of_method(name): ABOUT[name] for name in names}


def _most_settings(study: Study) -> int:
    """The count of methods and settings in the largest comparison."""
    return int(study.summary.groupby(["density_key", "n"]).size().max())


def _places(study: Study) -> str:
    """Such as "4 densities at n = 250 to 6,000 and 2 data sets"."""
    drawn = study.summary[~is_real(study.summary)]
    real = study.summary[is_real(study.summary)]
    parts = []
    if len(drawn):
        parts.append(f"{_one_or_count(drawn['truth'], 'densities')} at n = {_span(drawn['n'])}")
    if len(real):
        parts.append(_one_or_count(real["truth"], "data sets"))
    return in_words(parts)


def _one_or_count(names: pd.Series, plural: str) -> str:
    if names.nunique() == 1:
        return str(names.iloc[0])
    return f"{names.nunique():,} {plural}"


def _replicates(study: Study) -> str:
    if study.simulated.empty:
        return ""
    counts = _span(study.simulated["replicates"])
    return ", with 1 replicate" if counts == "1" else f", with {counts} replicates"


def _span(values: pd.Series) -> str:
    distinct = [f"{value:,}" for value in sorted(set(values))]
    return in_words(distinct) if len(distinct) <= 2 else f"{distinct[0]} to {distinct[-1]}"
