"""Fitting a task's methods to its sample, and measuring them. Estimators get the sample alone."""

import random
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from numbers import Integral, Real
from time import perf_counter
from typing import Any

import numpy as np

from hbsim.arrays import Floats
from hbsim.choices import WARM_SECONDS
from hbsim.estimators.adapters.r.estimator import REstimator
from hbsim.integration.nodes import density_on_grid
from hbsim.metrics.definitions import METRICS
from hbsim.metrics.measurement import Measurement
from hbsim.plugins import hooks
from hbsim.study.design.methods import Method
from hbsim.study.design.tasks import Row, Task
from hbsim.study.execution import portraits
from hbsim.study.execution.job import Job
from hbsim.study.execution.trouble import describe_error, raise_if_trouble, shortened
from hbsim.study.seeds import estimator_seed, sample_digest, sample_stream
from hbsim.study.storage.schema import fits_schema
from hbsim.user_code.loading import unpack

_SURFACE_NODES, _SURFACE_MARGIN = 256, 0.2
_FRESH_ROWS = 10_000
"""Drawn from a true density, to take a held-out loss on."""
_ATTRIBUTES = {
    "level": "level_",
    "coefficients": "n_coefficients_",
    "bhattacharyya": "bhattacharyya_",
}
_warmed: set[Method] = set()


class Clock:
    """Told what is going on. Its time stands still while kernels compile or R starts."""

    paused_for = 0.0

    def begin(self, phase: str, cells: list[int]) -> None:
        pass

    def now(self) -> float:
        return perf_counter() - self.paused_for

    @contextmanager
    def paused(self, reason: str) -> Iterator[None]:
        before, started = self.paused_for, perf_counter()
        try:
            yield
        finally:
            self.paused_for = before + perf_counter() - started


class Fitting:
    def __init__(self, job: Job, task: Task, clock: Clock) -> None:
        self.job, self.task, self.clock = job, task, clock
        self.group = job.groups[task.group]
        self._where = job.seed, self.group.source.name, self.group.n, task.replicate
        self.data, kind = unpack(self.group.source.payload), self.group.source.kind
        self.truth = self.data if kind == "density" else None
        self._stream = sample_stream(*self._where)
        if kind == "dataset":
            self.sample, self._held_out = self.data.split(self._stream)
        else:
            self.sample = (
                self.data if kind == "whole" else self.data.sample(self.group.n, self._stream)
            )
        self.digest = sample_digest(self.sample)
        self._measured: dict[object, Row] = {}
        self._for_probes: dict[object, Any] = {}

    @cached_property
    def _held_out(self) -> Floats:
        return self.data.sample(_FRESH_ROWS, self._stream)

    def batches(self) -> list[list[int]]:
        """The cells, with those together whose class can share work, unless each is to be timed."""
        shares = not self.job.warm_up and self.job.timeout is None
        found = defaultdict(list)
        for cell in self.task.wanted:
            make = unpack(self.group.methods[cell].payload).make
            is_able = isinstance(make, type) and "fit_many" in vars(make)
            found[make if shares and is_able else cell].append(cell)
        return list(found.values())

    def rows(self, cells: list[int]) -> list[Row]:
        """One row per cell. The first error is raised."""
        with _noted_warnings() as notes:
            estimators, seconds = self._fit(cells)
        if notes and len(cells) > 1:  # There is no telling whose they are.
            return [row for cell in cells for row in self.rows([cell])]
        rows = []
        for cell, estimator in zip(cells, estimators, strict=True):
            self.clock.begin("measure", cells)
            row: Row = {"cell": cell, "replicate": self.task.replicate, "sample": self.digest}
            row |= dict.fromkeys(["seconds", *[WARM_SECONDS] * self.job.warm_up], seconds)
            with _noted_warnings() as later:
                row |= self._diagnostics(estimator) | self._values(cell, estimator)
            told = row.pop("notes", ())
            if found := [*notes, *told, *later]:
                row["warnings"] = shortened(" | ".join(dict.fromkeys(found)))
            rows.append(row)
        return rows

    def _fit(self, cells: list[int]) -> tuple[list[Any], float]:
        """Also the seconds for each."""
        methods = [self.group.methods[cell] for cell in cells]
        seeds = [estimator_seed(*self._where, str(method)) for method in methods]
        repeats = 2 if self.job.warm_up and methods[0] not in _warmed else 1
        for _ in range(repeats):
            self.clock.begin("fit", cells)
            np.random.seed(seeds[0])  # For estimators that draw from the global generators.
            random.seed(seeds[0])
            estimators = [method.build(seed) for method, seed in zip(methods, seeds, strict=True)]
            if isinstance(first := estimators[0], REstimator):
                with self.clock.paused("starting R"):
                    first.start()
            sample, started = self.sample.copy(), self.clock.now()
            first.fit(sample) if len(cells) == 1 else type(first).fit_many(estimators, sample)
            seconds = self.clock.now() - started
        _warmed.update(methods if self.job.warm_up else ())
        return estimators, seconds / len(cells)

    def _diagnostics(self, estimator: Any) -> Row:
        found = {
            k: v
            for k, name in _ATTRIBUTES.items()
            if isinstance(v := getattr(estimator, name, None), Real)
        }
        with suppress(TypeError):  # A method of that name may be meant for something else.
            told = estimator.diagnostics() if hasattr(estimator, "diagnostics") else {}
            found |= told if isinstance(told, Mapping) else {}
        row, metrics = {}, {column.partition("@")[0] for column in (*METRICS, *self.job.metrics)}
        for key, value in found.items():
            name, value = str(key).replace("@", "_"), _storable(value)
            is_free = fits_schema(name, value) and name.removesuffix("_error") not in metrics
            row[name if is_free else f"diagnostic_{name}"] = value
        return row

    def _values(self, cell: int, estimator: Any) -> Row:
        probed: Row = {}
        for probe in hooks("probe") if self.group.source.kind != "dataset" else ():
            probed |= probe(estimator, self.truth, self.job.convention, self._for_probes)
        if self.group.source.kind == "whole":
            return _surface(estimator, self.sample) | probed
        columns = self.task.wanted[cell]
        # Two settings often give the very same estimate.
        is_able = "same_estimate" in vars(type(estimator))
        key = estimator.same_estimate() if is_able else cell, columns
        if key not in self._measured:
            self._measured[key] = self._measure(cell, estimator, columns)
        row = self._measured[key] | probed
        if cell in self.job.windows and self.task.replicate < portraits.REPLICATES:
            self.clock.begin("measure", [cell])
            with suppress(Exception):  # A picture is not worth a row.
                row["portrait"] = self.job.windows[cell].of_fit(estimator)
        return row

    def _measure(self, cell: int, estimator: Any, columns: tuple[str, ...]) -> Row:
        cover = None if self.truth else self.data.cover
        measurement = Measurement(
            self.truth, estimator, self.sample, self.job.convention, lambda: self._held_out, cover
        )
        row: Row = {}
        for metric in (unpack(self.job.metrics[c]) for c in columns if c in self.job.metrics):
            if not metric.key:
                row[metric.column], error = metric.measure(measurement)
                row |= {f"{metric.column}_error": error} if error else {}
                continue
            self.clock.begin(f"the metric {metric.name}", [cell])
            # Each metric has its own stream, so its value does not depend on which others ran.
            np.random.seed(estimator_seed(*self._where, metric.name))
            try:
                row[metric.column] = metric.measure(measurement).value
            except (Exception, SystemExit) as error:
                raise_if_trouble(error)
                row[metric.column] = np.nan
                measurement.notes.append(f"metric {metric.name} failed: {describe_error(error)}")
            self.clock.begin("measure", [cell])
        return row | {"mass": measurement.mass, "notes": measurement.notes}


def _storable(value: Any) -> Any:
    if type(value) in (int, float):
        return value
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, list | tuple | np.ndarray):
        with suppress(TypeError, ValueError):
            return np.asarray(value, float).ravel().tolist()
    return None if value is None else shortened(str(value))


def _surface(estimator: Any, sample: Floats) -> Row:
    """A whole data set has nothing to measure against, so the estimate itself is stored."""
    margin = _SURFACE_MARGIN * np.ptp(sample, axis=0)
    bounds = np.column_stack([sample.min(axis=0) - margin, sample.max(axis=0) + margin])
    surface = density_on_grid(estimator, [np.linspace(a, b, _SURFACE_NODES) for a, b in bounds])
    return {"surface": surface.ravel().tolist(), "surface_bounds": bounds.ravel().tolist()}


@contextmanager
def _noted_warnings() -> Iterator[dict[str, None]]:
    notes: dict[str, None] = {}

    def note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if len(notes) < 10:
            notes[f"{category.__name__}: {message}"] = None

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        for category in (
            DeprecationWarning,
            PendingDeprecationWarning,
            ImportWarning,
            ResourceWarning,
        ):
            warnings.simplefilter(
                "ignore", category
            )  # As Python does: they concern the code alone.
        warnings.showwarning = note
        yield notes
