"""A study's design in words: what it asks, what was run, and how."""

import re
from collections.abc import Iterator

import pandas as pd

from hbsim.analysis.failures import FAILURES
from hbsim.base.errors import some_of
from hbsim.estimators.names import ABOUT
from hbsim.report.best_rival import cells_of
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.study.cells import is_real
from hbsim.study.storage.records import Run
from hbsim.text.numbers import counted, in_words

_NAMED = ("hbsim", "python", "numpy", "scipy", "scikit-learn")
_RESULTS_FOLDER = re.compile(
    r" (?:'(?:--)?results=[^']*'|(?:results=|--results[= ])(?:'[^']*'|\S+))"
)
"""In a command. It changes no number, and is no business of a paper's reader."""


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


def methods_paragraph(study: Study, views: list[View]) -> str:
    """For a paper's section on its simulation."""
    sentences = [
        *_design(study, views),
        *dict.fromkeys(_stopping_rules(study)),
        _failures(study, views),
        *_provenance(study),
    ]
    return " ".join(sentences)


def _design(study: Study, views: list[View]) -> Iterator[str]:
    methods = in_words(list(map(study.labels.of_method, sorted(set(study.summary["method"])))))
    yield f"We compared {methods} on {_places(study)}{_replicates(study)}."
    if views:
        yield (
            "In each replicate of a cell, its methods were fitted to the same sample, and judged "
            f"by their {views[0].statistic} {in_words([view.scale.label for view in views])}."
        )
    if study.summary["dataset"].notna().any():
        yield (
            "On real data each replicate held out a random fifth of the rows, after tied values "
            "were spread over their rounding intervals, and standard errors have Nadeau and "
            "Bengio's correction. For the log loss, each estimate was mixed with a wide Cauchy "
            "law at the weight of one row."
        )
    if study.index.convention == "grid":
        yield "Integrals were taken on a grid of 128 points per axis of the unit cube."
    if any(len(view.labels) > 1 for view in views):
        yield (
            "A method counts among the best unless another beats it in a one-sided paired test at "
            "5%, with Bonferroni's correction."
        )
    if proposed := next((view.proposed for view in views if len(cells_of(view))), []):
        yield (
            f"We set {in_words(proposed)} against the best of the other methods in each cell, "
            "which was chosen on half of the replicates and scored on the other half."
        )


def _stopping_rules(study: Study) -> Iterator[str]:
    """Sentences on each run that `precision` stopped."""
    runs = [run for run in study.index.runs if run.config.get("precision")]
    ended = [run for run in runs if run.stopped_by]
    if runs and not ended:  # It was cut short, or an earlier release did not record its rule.
        precision = runs[-1].config["precision"]
        yield f"Replicates were added by hbsim's stopping rule, with precision={precision:g}."
    for run in ended:
        subject = "Some cells were"
        if run.cells.items() >= study.index.wanted(study.results.cells).items():
            subject = "Each cell was"
        yield (
            f"{subject} replicated until half the 95% interval of "
            f"{', and that of '.join(_limits(study, run))}, or up to "
            f"{run.config['max_replicates']:,} times."
        )
        if run.without_mean:
            yield run.of_cells_without_mean
        if any(source["kind"] == "dataset" for source in run.sources):
            yield (
                "On real data that interval was for the variation between splits alone, so the "
                "intervals in the tables are wider."
            )


def _limits(study: Study, run: Run) -> Iterator[str]:
    """Such as "each mean L1 error was at most 0.05 of that mean"."""
    for kind, names in (run.stopped_by or {}).items():
        for name in names:
            scale = study.results.record(name)
            unit = "of that mean" if kind == "relative" else scale.unit or "in its own unit"
            label = study.labels.of(name, scale.label)
            yield f"each mean {label} was at most {run.config['precision']:g} {unit}"


def _failures(study: Study, views: list[View]) -> str:
    failures = int(study.summary["failures"].sum())
    if not failures:
        return "No fit failed."
    text = f"{failures:,} of {len(study.results.fits):,} fits failed"
    return f"{text}, and {FAILURES[views[0].failures]}." if views else f"{text}."


def _provenance(study: Study) -> Iterator[str]:
    software = [
        f"{package} {run.versions[package]}"
        for run in study.runs_behind
        for package in _NAMED
        if package in run.versions
    ]
    software += [line for run in study.index.runs for line in run.software]
    text = f"The seed was {study.index.seed}"
    if software:
        text += f", and the software was {in_words(list(dict.fromkeys(software)))}"
    yield f"{text}."
    commands = [_RESULTS_FOLDER.sub("", run.command) for run in study.index.runs if run.command]
    if commands:
        yield f"The study was run as: {'; '.join(dict.fromkeys(commands))}"
