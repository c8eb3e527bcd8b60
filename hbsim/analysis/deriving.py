"""Adding the derived metrics to stored fits, as they are read."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hbsim.base.errors import DataWarning, InputError
from hbsim.metrics.derived import Derived, steps_to
from hbsim.study.status import Status, has_value
from hbsim.study.storage.reading import Stored
from hbsim.study.storage.records import MetricRecord
from hbsim.study.storage.schema import NOTES, STATUS, TAKEN


def with_derived(stored: Stored, derived: Mapping[str, Mapping[str, Any]]) -> Stored:
    """With those of them whose source it has."""
    done = set()
    for name in derived:
        try:
            source, steps = steps_to(name, derived)
            for step, definition in steps.items():
                if source in stored.metrics and step not in done:
                    stored = _with_one(stored, step, definition)
                    done.add(step)
        except InputError as error:
            warnings.warn(f"{error} It is left out.", DataWarning, stacklevel=2)
    return stored


def _with_one(stored: Stored, name: str, derived: Derived) -> Stored:
    fits = stored.fits
    if name in TAKEN or (name in fits and name not in stored.metrics):
        raise InputError(f"metric {name}: the rows have another column of that name.")
    source = fits[derived.of].to_numpy(float, na_value=np.nan)
    values = derived.values(source)
    statuses = fits[derived.of + STATUS].to_numpy().copy()
    statuses[has_value(statuses) & np.isnan(values)] = Status.METRIC_FAILED
    columns = {name: values, name + STATUS: statuses}
    if f"{derived.of}_error" in fits:
        errors = fits[f"{derived.of}_error"].to_numpy(float, na_value=np.nan)
        columns[f"{name}_error"] = derived.errors(source, errors)
    if derived.of + NOTES in fits:
        columns[name + NOTES] = fits[derived.of + NOTES]

    record = stored.metrics[derived.of]
    assert not isinstance(record.better, dict)
    own = MetricRecord(
        record.column,
        label=derived.label or name,
        symbol=derived.label or name,
        unit=derived.unit,
        better=derived.direction(record.better, is_positive=not np.any(source < 0)),
        has_ratios=derived.has_ratios(record.has_ratios),
        needs_density=record.needs_density,
    )
    others = fits.drop(
        columns=[name, f"{name}_error", name + STATUS, name + NOTES], errors="ignore"
    )
    fits = pd.concat([others, pd.DataFrame(columns, fits.index)], axis=1)
    return replace(stored, fits=fits, metrics=stored.metrics | {name: own})
