"""The sections of a description on its truths, data sets and methods."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hbsim.base.protocol import EVENT
from hbsim.densities.splits import HELD_OUT
from hbsim.report.description.laws import STANDARD_FORMS
from hbsim.report.description.markup import Block, bold, cite
from hbsim.report.studies import Study
from hbsim.study.cells import (
    SAME_SAMPLES,
    in_order_of_settings,
    is_dataset,
    is_real,
    overlaps,
    settings_of,
    told_of,
)
from hbsim.study.storage.records import Definition, part_name
from hbsim.study.storage.schema import CENSORED_SHARE
from hbsim.text.escaping import code, markdown
from hbsim.text.numbers import counted, in_words

NOT_RECORDED = (
    "its definition was not recorded. Run the study again, which reuses every fit and records it"
)
_TOLD = {
    "support": "It was told the truth's support.",
    "pdf": "It was given the true density, and so is an oracle, which never counts as the best.",
}


def mechanisms(study: Study) -> list[Block]:
    are_real = is_real(study.summary)
    blocks: list[Block] = []
    if not are_real.all():
        blocks += _truths(study, study.summary[~are_real])
    if are_real.any():
        blocks += _data_sets(study, study.summary[are_real])
    return blocks


def methods(study: Study) -> list[Block]:
    cells = study.summary
    order = [name for run in study.index.runs for name in run.methods]
    names = [
        name for name in dict.fromkeys([*order, *cells["method"]]) if name in {*cells["method"]}
    ]
    opening = "The method saw the sample alone"
    if len(names) > 1 or cells["label"].nunique() > 1:
        opening = (
            "In each replicate all methods were fitted to the same sample, and saw nothing else"
        )
    opening += ", unless that is said below." if told_of(cells).any() else "."
    if any(source.get("extras") for source in study.sources.values()):
        opening += " A sample's further columns are a part of it."
    if any("conditional" in source for source in study.sources.values()):
        opening += (
            " Where there is a response, a method for joint densities was fitted to all columns, "
            "and its positive part was normalised over $y$ at each $x$."
        )
    items = [" ".join(_method(study, cells[cells["method"] == name])) for name in names]
    notes = dict.fromkeys(note for run in study.index.runs for note in run.left_out)
    return [opening, items, *filter(None, [markdown(" ".join(notes))])]


def _truths(study: Study, cells: pd.DataFrame) -> list[Block]:
    groups = [group for _, group in cells.groupby(["density", "density_key"], sort=False)]
    sizes = [_sizes(group) for group in groups]
    are_alike = len(set(sizes)) == 1
    items = []
    for group, own_sizes in zip(groups, sizes, strict=True):
        line = next(group.itertuples())
        definition = _definition(study, "density", line.density, line.density_key)
        source = study.source(line)
        in_space = "on the line" if source["dim"] == 1 else f"in {source['dim']} dimensions"
        where = markdown(source.get("domain", in_space))
        text = f"{bold(line.truth)}{cite(definition.citations)}, {where}: {definition.text}."
        text += _censored_share(study, group)
        items.append(text if are_alike else f"{text} Here {own_sizes}.")
    truths = "one truth" if len(groups) == 1 else f"each of {len(groups):,} truths"
    opening = f"Samples were drawn from {truths}"
    opening += f", with {sizes[0]}." if are_alike else "."
    opening += " Their points are independent, unless that is said otherwise."
    if cells.groupby("density")["density_key"].nunique().max() > 1:
        opening += " Truths that differ only in a setting were drawn with the same random numbers."
    return [opening, items, *filter(None, [" ".join(_notation(" ".join(items)))])]


def _censored_share(study: Study, cells: pd.DataFrame) -> str:
    fits = study.results.fits
    if CENSORED_SHARE not in fits:
        return ""
    shares = fits[fits["position"].isin(cells.index)].dropna(subset=CENSORED_SHARE)
    samples = shares.assign(n=study.results.cells["n"].to_numpy()[shares["position"]])
    shares = samples.drop_duplicates(["n", "replicate"])[CENSORED_SHARE]
    return f" On average, {shares.mean():.0%} of a sample was censored." if len(shares) else ""


def _sizes(cells: pd.DataFrame) -> str:
    return f"$n$ = {in_words([f'{n:,}' for n in sorted(set(cells['n']))])}"


def _notation(definitions: str) -> Iterator[str]:
    if "$N$(" in definitions:
        yield (
            "Here $N$($m$, $V$) is the normal law with the mean $m$ and the variance $V$, and a "
            "matrix is written row by row."
        )
    laws = sorted(set(re.findall(r"`scipy\.stats\.(\w+)", definitions)))
    if laws:
        yield (
            f"The laws of SciPy{cite(['virtanen2020'])} have its names for their parameters. On "
            "the line, loc and scale shift and stretch a standard form."
        )
    for law in laws:
        if law in STANDARD_FORMS:
            yield f"That of {code(law)} has the density {STANDARD_FORMS[law]}."


def _data_sets(study: Study, cells: pd.DataFrame) -> list[Block]:
    items = []
    for line in cells.drop_duplicates(["density", "density_key"]).itertuples():
        definition = _definition(study, "density", line.density, line.density_key)
        text = definition.text.removesuffix(".")
        items.append(f"{bold(line.truth)}{cite(definition.citations)}: {text}.")
    blocks: list[Block] = ["The real data were these.", items]
    if is_dataset(cells).any():
        blocks.append(" ".join(_splitting(study, cells[is_dataset(cells)])))
    if not is_dataset(cells).all():
        whole = in_words(list(cells.loc[~is_dataset(cells), "truth"].unique()))
        blocks.append(markdown(f"The methods were fitted once to all rows of {whole}."))
    return blocks


def _splitting(study: Study, cells: pd.DataFrame) -> Iterator[str]:
    if overlaps(cells).any():
        opening = "Each" if overlaps(cells).all() else "Without a test set, each"
        yield (
            f"{opening} replicate held out a random {HELD_OUT:.0%} of a data set's rows, and the "
            "methods were fitted to the rest."
        )
    if not overlaps(cells).all():
        yield "With a test set, the methods were fitted to the training rows, in a random order."
    for truth, of_truth in cells.groupby("truth", sort=False):
        rows = study.source(next(of_truth.itertuples())).get("training_rows")
        if rows and (of_truth["n"] < rows).any():
            yield (
                f"On {markdown(str(truth))}, each fit had a random choice of those rows, with "
                f"{_sizes(of_truth)}."
            )
    is_conditional = ["conditional" in study.source(line) for line in cells.itertuples()]
    kept = " Covariates stayed as they were." if any(is_conditional) else ""
    yield (
        "Before that, tied values were spread over their rounding intervals, so that no estimate "
        f"could gain by piling up on them.{kept}"
    )


def _definition(study: Study, kind: str, name: Any, key: Any) -> Definition:
    return study.definitions[part_name(kind, name, key)] or Definition(NOT_RECORDED)


def _method(study: Study, cells: pd.DataFrame) -> Iterator[str]:
    name, key = cells.iloc[0][["method", "method_key"]]
    definition = _definition(study, "method", name, key)
    yield f"{bold(study.labels.of_method(name))}{cite(definition.citations)}: {definition.text}."

    cells = cells.iloc[in_order_of_settings(cells)]
    settings = settings_of(cells)
    given = list(dict.fromkeys(key for line in settings for key in line))
    if "the R script" in definition.text:  # It has just been named.
        given = [key for key in given if key != "script"]
    phrases = [_values(key, settings, cells["truth"]) for key in given]
    phrases += [code(f"{k} = {v}") for k, v in definition.defaults.items() if k not in given]
    if phrases:
        yield f"Its settings were {'; '.join(phrases)}."
    counts = cells.groupby(SAME_SAMPLES).size()
    if counts.max() > 1:
        most = "" if counts.min() == counts.max() else "up to "
        yield f"That made {most}{counts.max():,} variants on each sample."
    told = told_of(cells)
    for kind in sorted(_TOLD.keys() & {*told}):
        yield _TOLD[kind] if (told == kind).all() else f"In some variants, i{_TOLD[kind][1:]}"
    if ignored := sorted({name for names in cells["ignores"].dropna() for name in names.split()}):
        named = ["the indicator of censoring" if name == EVENT else code(name) for name in ignored]
        yield f"It ignored {in_words(named)}."
    if absent := _where_absent(study.summary, cells):
        yield markdown(f"It was not run on {absent}.")


def _values(key: str, settings: list[dict[str, Any]], truths: pd.Series) -> str:
    """Such as "`h` = 1 and 2", or "`wavelet` = db4 on A, and sym4 on B and C"."""
    by_truth: dict[str, dict[str, None]] = defaultdict(dict)
    for truth, line in zip(truths, settings, strict=True):
        if key in line:
            by_truth[truth][str(line[key])] = None
    by_values = defaultdict(list)
    for truth, values in by_truth.items():
        by_values[in_words([code(value) for value in values])].append(markdown(truth))
    if len(by_values) > 1:
        places = (f"{values} on {in_words(where)}" for values, where in by_values.items())
        return f"{code(key)} = {', and '.join(places)}"
    first, *others = next(iter(by_truth.values()))
    if not others:
        return code(f"{key} = {first}")
    return f"{code(key)} = {next(iter(by_values))}"


def _where_absent(everywhere: pd.DataFrame, cells: pd.DataFrame) -> str:
    present = set(zip(cells["truth"], cells["n"], strict=True))
    places = []
    for truth, sizes in everywhere.groupby("truth", sort=False)["n"].unique().items():
        lacking = [f"{n:,}" for n in sorted(sizes) if (truth, n) not in present]
        if len(lacking) == len(sizes):
            places.append(str(truth))
        elif lacking:
            places.append(f"{truth} at n = {in_words(lacking)}")
    if len(places) > 6:
        return (
            f"{counted(len(places), 'truth or data set', 'truths and data sets')}, in whole or part"
        )
    return "; ".join(places)
