"""The tables that a study lays out itself, under its key `tables`."""

import re
import warnings
from dataclasses import replace

from hbsim.base.errors import DataWarning, InputError
from hbsim.report.layouts import laid_out
from hbsim.report.typesetting import Table
from hbsim.report.views import View
from hbsim.study.design.layouts import Layout
from hbsim.text.escaping import file_name


def own_table(name: str, layout: Layout, view: View) -> Table:
    """`view` is the study's first, as the user wants it read."""
    try:
        return _table(name, layout, view)
    except InputError as error:
        raise InputError(f"tables.{name}: {error}") from None


def _table(name: str, layout: Layout, view: View) -> Table:
    study = view.study
    reading = view.reading
    metrics = list(layout.metric or study.results.measured[:1])
    statistic = layout.statistic or study.results.statistic or "mean"
    prefix = study.name
    # An option comes before the layout, whose caption and digits then no longer apply.
    if reading.metric and [reading.metric] != metrics:
        metrics = [reading.metric]
        prefix = file_name(f"{study.name}_{reading.metric}")
        layout = replace(layout, caption=None, scale=None, digits=None)
    if reading.statistic and reading.statistic != statistic:
        statistic = reading.statistic
        layout = replace(layout, caption=None)
    if layout.caption and _is_about_another(layout.caption.text, statistic):
        message = f"tables.{name}: its entries are {statistic}s, so its caption is not used."
        warnings.warn(message, DataWarning, stacklevel=2)
        layout = replace(layout, caption=None)

    views = []
    for metric in metrics:
        scale = study.results.scale(metric, reading.better if metric == reading.metric else None)
        views.append(View(study, scale, replace(reading, statistic=statistic)))
        if not views[-1].comparisons:
            raise InputError(f"no fit has a value of {metric}. Run the study with that metric.")
    return replace(laid_out(f"{prefix}_{name}", layout, views), has_csv=True, is_users=True)


def _is_about_another(caption: str, statistic: str) -> bool:
    named = set(re.findall(r"\b(mean|median)s?\b", caption.lower()))
    return bool(named) and statistic not in named
