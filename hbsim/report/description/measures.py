"""The section of a description on what was measured, how precisely, and what became of failures."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hbsim.analysis.failures import FAILURES
from hbsim.analysis.ranking import too_few_replicates
from hbsim.base.errors import some_of
from hbsim.base.limits import MASS_SLACK, MAX_LOW_DIMENSION
from hbsim.densities.splits import FRESH_ROWS
from hbsim.metrics.derived import steps_to
from hbsim.metrics.names import target_of
from hbsim.report.best_rival import cells_of
from hbsim.report.description.markup import Block, bold, cite
from hbsim.report.description.parts import NOT_RECORDED
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.study.cells import has_fixed_test, is_dataset, is_real, overlaps
from hbsim.study.status import Status
from hbsim.study.storage.records import Definition, Run, part_name
from hbsim.study.storage.schema import MASS_AT_MOST, RULES
from hbsim.text.escaping import markdown
from hbsim.text.numbers import counted, in_words, significant

_RULES = {
    "line": "adaptive Simpson panels",
    "plane": "adaptive rectangles over the whole plane, with random points in each",
    "charts": "adaptive rectangles on a chart of the domain, which for a copula is that of the "
    "normal scores, with random points in each",
    "outside": "quasi-random points outside the domain, where an estimate had mass there",
    "scatter": "importance sampling from the truth and a wide envelope",
    "draws": "draws from the truth, or from a normal law like the data, in logarithms",
    "lattice": "stratified draws of $x$, each with a randomly shifted lattice of nodes along $y$",
    "sections": "adaptive Gauss cells along $y$, at the $x$ of each held-out row",
    "tensor": "Gauss-Legendre grids that were halved until two agreed",
    "grid": "sums over a grid of 128 points per axis of the unit cube, on which both densities "
    "were rescaled to mean one",
}


def performance_measures(study: Study, views: list[View]) -> list[Block]:
    paragraphs = [_failures(study, views)]
    blocks: list[Block] = ["No error was measured."]
    if len(study.simulated):
        opening = "Each estimate $g$ was judged by these measures, where $f$ is the truth."
        if any("conditional" in source for source in study.sources.values()):
            opening += (
                " For a conditional law, each integral is over $y$, and is averaged over the true "
                "law of $x$."
            )
        blocks = [opening, [_metric(study, name) for name in study.results.asked]]
        paragraphs = [_integration(study), _replicates(study, views), _tests(views), *paragraphs]
    return blocks + [
        text for sentences in paragraphs if (text := " ".join(filter(None, sentences)))
    ]


def _metric(study: Study, name: str) -> str:
    results = study.results
    source, steps = steps_to(name, study.presentation.derived)
    stored = study.index.metrics.get(source.partition(".")[0])
    part = stored and part_name("metric", source.partition(".")[0], stored.column)
    text = (study.definitions.get(part or "") or Definition(NOT_RECORDED)).text
    for step in steps.values():
        formula = "v" if step.times == 1 else f"{step.times:g} v"
        if step.power != 1:
            formula = f"({formula})^{{{step.power:g}}}".replace("(v)", "v")
        text = f"${formula}$, where $v$ is {text}"
    record = results.record(name) if name in results.metrics else stored
    label = study.labels.of(name, record.label if record else name)
    better = record and record.better
    direction = " Higher is better." if better == "higher" else ""
    if target_of(better) is not None:
        direction = f" Nearer to {better} is better."
    return f"{bold(label)}: {text}.{direction}{_where_measured(study, name)}"


def _where_measured(study: Study, name: str) -> str:
    results = study.results
    has_values = np.zeros(len(results.cells), bool)
    for part in results.parts_of(name):
        has_values[results.fits.loc[results.fits[part].notna(), "position"].unique()] = True
    are_real = is_real(results.cells).to_numpy()
    on_truths, on_data = has_values[~are_real].any(), has_values[are_real].any()
    text = ""
    if are_real.any() and not are_real.all() and on_truths != on_data:
        text = f" It was measured on the {'truths' if on_truths else 'real data'} alone."
    if name == "log_loss" and on_truths:
        truths = [source for source in study.sources.values() if source.get("kind") == "density"]
        if not truths or not all("conditional" in source for source in truths):
            text += f" On a truth, they were {FRESH_ROWS:,} new draws."
        if any("conditional" in source for source in truths):
            text += " On a conditional truth, its expectation was integrated."
    return text


def _integration(study: Study) -> Iterator[str]:
    fits = study.results.fits
    used = Counter[str]()
    for rules, count in fits[RULES].value_counts().items() if RULES in fits else ():
        used.update(dict.fromkeys(str(rules).split(), count))
    if not used and any(not run.definitions for run in study.runs_behind):
        yield "The rules of integration were not recorded."
    if not used:
        return
    named = [_RULES.get(rule, rule) for rule in used]
    if len(used) > 1:
        counts = (counted(count, "fit") for count in used.values())
        named = [f"{rule} ({count})" for rule, count in zip(named, counts, strict=True)]
    yield f"Integrals were taken by {'; by '.join(named)}."
    if "draws" in used:
        yield (
            f"In more than {MAX_LOW_DIMENSION} dimensions, an estimate's mass can hardly be "
            "verified. It was taken to be one, unless the draws showed more."
        )
    if used.keys() - {"grid", "draws"}:
        yield (
            f"Each estimate's mass was checked: one above {1 + MASS_SLACK:g} counted as a failed "
            "fit, a smaller excess was divided out, and missing mass counted against the estimate."
        )
    if "negative_mass" in fits and fits["negative_mass"].notna().any():
        yield (
            "An estimate that need not be a density was measured as it is, or by its positive "
            "part, rescaled to mass one, where a measure needs a density."
        )
    if is_dataset(study.summary).any():
        yield (
            "For the log loss on real data, each estimate was mixed with a wide Cauchy law, at "
            "the weight of one row."
        )
    yield from _numerical_errors(study)


def _numerical_errors(study: Study) -> Iterator[str]:
    results = study.results
    shares = []
    for name in results.measured:
        column = results.column(name)
        label = markdown(study.labels.of(name, results.record(name).label))
        with np.errstate(all="ignore"):
            relative = (column.numerical_errors / np.abs(column.values))[column.values != 0]
        if results.record(name).has_ratios and (~np.isnan(relative)).any():
            shares.append(f"{significant(100 * np.nanmedian(relative))}% of the {label}")
        if count := int(np.count_nonzero(column.statuses == Status.UNRESOLVED)):
            yield (
                f"For {counted(count, 'value')} of the {label}, the numerical error was large or "
                "unknown. Those are kept, and marked in the tables."
            )
    if shares:
        yield f"In the median, the estimated numerical error was {in_words(shares)}."
    if MASS_AT_MOST in results.fits and (count := results.fits[MASS_AT_MOST].notna().sum()):
        yield f"The mass of {counted(count, 'estimate')} could not be verified."


def _replicates(study: Study, views: list[View]) -> Iterator[str]:
    counts = study.simulated["replicates"]
    span = " to ".join(dict.fromkeys([f"{counts.min():,}", f"{counts.max():,}"]))
    replicates = "replicate" if span == "1" else "replicates"
    yield f"Each cell, which is a truth or data set at one sample size, had {span} {replicates}."
    if rules := list(dict.fromkeys(_stopping_rules(study))):
        yield from map(markdown, rules)
    elif study.shortfall:
        asked = study.index.wanted(study.results.cells).values()
        yield f"The design asks for up to {max(asked):,}, of which the rest are not stored."
    else:
        yield "That count was set by the design, and by no stopping rule."
        by_count = study.simulated.groupby("replicates")["truth"].unique()
        if len(by_count) > 1:
            places = (f"{count:,} on {in_words([*names])}" for count, names in by_count.items())
            yield markdown(f"It was {'; '.join(places)}.")
    for view in views:
        yield from _monte_carlo_error(view)
    if overlaps(study.summary).any():
        yield (
            "The splits of a data set overlap, so their standard errors are corrected for that"
            f"{cite(['nadeau2003'])}."
        )
    if has_fixed_test(study.summary).any():
        yield markdown(study.of_fixed_tests("log_loss"))


def _monte_carlo_error(view: View) -> Iterator[str]:
    """What the count of replicates has bought."""
    errors = view.lines[f"{view.statistic}_se"]
    unit = f" {view.scale.unit}".rstrip()
    if view.scale.has_ratios:
        errors = 100 * errors / view.lines[view.statistic].abs()
        unit = f"% of that {view.statistic}"
    errors = errors[np.isfinite(errors)]
    if len(errors):
        yield markdown(
            f"That gives a {view.statistic} {view.scale.label} a Monte Carlo standard error of "
            f"typically {significant(errors.median())}{unit}, and at most "
            f"{significant(errors.max())}{unit.partition(' of ')[0]}."
        )


def _tests(views: list[View]) -> Iterator[str]:
    if any(len(view.labels) > 1 for view in views):
        yield (
            f"Methods were compared by the {views[0].statistic} over the replicates. A method "
            "counts among the best of a cell unless another beats it in a one-sided paired test at "
            "5%, with Bonferroni's correction."
        )
        yield markdown(too_few_replicates(views[0].lines))
    if proposed := next((view.proposed for view in views if len(cells_of(view))), []):
        yield markdown(
            f"The best rival of {in_words(proposed)} in each cell was chosen on half of the "
            "replicates, and scored on the other half."
        )


def _failures(study: Study, views: list[View]) -> Iterator[str]:
    results = study.results
    failures = study.summary.groupby("method", sort=False)["failures"].sum()
    of_metrics = {
        name: int(np.count_nonzero(results.statuses(name) == Status.METRIC_FAILED))
        for asked in results.asked
        for name in results.parts_of(asked)
    }
    if failures.any():
        failed = failures[failures > 0].rename(study.labels.of_method)
        by_method = in_words([f"{count:,} of {label}" for label, count in failed.items()])
        yield markdown(
            f"Of the {len(results.fits):,} fits, {failures.sum():,} failed: {by_method}."
        )
    else:
        yield "No fit failed."
    limits = {run.config.get("timeout") for run in study.runs_behind}
    if named := [f"{limit:g}" for limit in sorted(filter(None, limits))]:
        which = "A fit" if len(limits) == 1 else "In some of the runs, a fit"
        yield f"{which} that took more than {' or '.join(named)} s counted as failed."
    for name, count in of_metrics.items():
        if count:
            label = study.labels.of(name, results.record(name).label)
            yield markdown(f"The measure “{label}” itself failed on {counted(count, 'fit')}.")
    if views and (failures.any() or any(of_metrics.values())):
        yield (
            f"The means and quartiles are of the successful fits. In comparisons, "
            f"{FAILURES[views[0].failures]}."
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
        if run.at_cap:
            yield f"These stopped at that limit, short of the precision: {some_of(run.at_cap, 6)}."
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
