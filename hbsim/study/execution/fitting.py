"""Fitting a task's methods to its sample, and measuring them. Estimators get the sample alone."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from time import perf_counter
from typing import Any

import numpy as np

from hbsim.base.errors import InputError
from hbsim.base.generators import seeded
from hbsim.base.plugins import hooks
from hbsim.base.protocol import EVENT, hook
from hbsim.compatibility.columns import ATTRIBUTES, FIRST_METRICS
from hbsim.densities.base import Extras
from hbsim.estimators.adapters.function import FunctionEstimator
from hbsim.estimators.adapters.r.estimator import REstimator
from hbsim.integration.fixed_nodes import on_fixed_nodes
from hbsim.integration.nodes import values_of
from hbsim.metrics.base import BaseMeasurement
from hbsim.metrics.definitions import METRICS, Metric
from hbsim.metrics.measurement import Measurement
from hbsim.study.design.methods import Method
from hbsim.study.design.tasks import Row, Task, failed_metric, name_of
from hbsim.study.execution.job import Job
from hbsim.study.execution.system_errors import describe_error, raise_if_system_error, shortened
from hbsim.study.seeds import estimator_seed, sample_digest, sample_stream
from hbsim.study.standard_error import mean_standard_error
from hbsim.study.status import Status
from hbsim.study.storage import pictures
from hbsim.study.storage.schema import (
    CENSORED_SHARE,
    MASS_AT_MOST,
    NOTES,
    PART_ERROR,
    PART_UNRESOLVED,
    PLOT_VALUES,
    RULES,
    STATUS,
    TEST_ERROR,
    WARM_SECONDS,
    fits_schema,
    joined_notes,
)
from hbsim.user_code.loading import unpack

TRIAL_VALUES = "values@trial"
"""A column for trials alone: the estimate at the sample's first points."""
IS_FOR_VECTORS = "is_for_vectors"
"""Another: whether the method takes its sample for a vector, and so goes wrong."""
_ATTRIBUTES = {"level": "level_", "coefficients": "n_coefficients_"} | ATTRIBUTES
_OF_THE_CODE = DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning
"""Such warnings say nothing of a fit, and Python hides them too."""
_warmed: set[Method] = set()


class Clock:
    """Told what is going on. Its time stands still while kernels compile or R starts."""

    paused_for = 0.0

    def begin(self, phase: str, cells: list[int], column: str | None = None) -> None:
        """`column` is that of the value which the phase computes, if there is one."""

    def now(self) -> float:
        return perf_counter() - self.paused_for

    @contextmanager
    def paused(self, reason: str) -> Iterator[None]:
        before = self.paused_for
        started = perf_counter()
        try:
            yield
        finally:
            self.paused_for = before + perf_counter() - started


class Fitting:
    def __init__(self, job: Job, task: Task, clock: Clock) -> None:
        self.job = job
        self.task = task
        self.clock = clock
        self.group = job.groups[task.group]
        self._where = job.seed, self.group.source.name, self.group.n, task.replicate
        self.problem = self.group.problem
        self.truth = self.problem.truth
        self.draw = self.problem.draw(self.group.n, sample_stream(*self._where))
        self.sample = self.draw.sample
        self.of_sample: Row = {"sample": sample_digest(self.sample)}
        """What each fit's row has of its sample."""
        if EVENT in self.draw.extras:
            self.of_sample[CENSORED_SHARE] = float(1 - self.draw.extras[EVENT].mean())
        self._measured: dict[object, Row] = {}
        self._for_probes: dict[object, Any] = {}

    def on_metric_error(self) -> None:
        """Called while the error of a metric is being handled."""

    def batches(self) -> list[list[int]]:
        """The cells, with those together whose class can share work, unless each is to be timed."""
        shares = not self.job.warm_up and self.job.timeout is None
        found = defaultdict(list)
        for cell in self.task.wanted:
            make = unpack(self.group.methods[cell].payload).make
            takes_more = self._extras(cell) or self._takes_a_response(cell)
            is_able = isinstance(make, type) and hook(make, "fit_many") and not takes_more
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
            row: Row = {"cell": cell, "replicate": self.task.replicate, "seconds": seconds}
            if self.job.warm_up:
                row |= {WARM_SECONDS: seconds, WARM_SECONDS + STATUS: Status.OK.text}
            with _noted_warnings() as later:
                row |= self._diagnostics(estimator) | self._values(cell, estimator) | self.of_sample
            if found := [*notes, *row.pop("notes", ()), *later]:
                row["warnings"] = shortened(joined_notes(found))
            rows.append(row)
        return rows

    def _fit(self, cells: list[int]) -> tuple[list[Any], float]:
        """The fitted estimators, and each one's equal share of the seconds that they took."""
        methods = [self.group.methods[cell] for cell in cells]
        seeds = [estimator_seed(*self._where, str(method)) for method in methods]

        def fit() -> tuple[list[Any], float]:
            self.clock.begin("fit", cells)
            estimators = [
                method.build(seed, self.truth) for method, seed in zip(methods, seeds, strict=True)
            ]
            if isinstance(first := estimators[0], REstimator):
                with self.clock.paused("starting R"):
                    first.start()
            sample = self.sample.copy()
            arguments = [sample]
            if self._takes_a_response(cells[0]):
                arguments = [sample[:, :-1].copy(), sample[:, -1].copy()]
            extras = self._extras(cells[0])
            started = self.clock.now()
            if len(cells) == 1:
                first.fit(*arguments, **extras)
            else:
                type(first).fit_many(estimators, sample)
            return estimators, self.clock.now() - started

        if self.job.warm_up and methods[0] not in _warmed:
            seeded(seeds[0], fit)
        estimators, seconds = seeded(seeds[0], fit)
        if self.job.warm_up:
            _warmed.update(methods)
        return estimators, seconds / len(cells)

    def _takes_a_response(self, cell: int) -> bool:
        return self.problem.is_conditional and self.group.methods[cell].is_conditional

    def _extras(self, cell: int) -> Extras:
        """Copies of those that a cell's method takes."""
        takes = self.group.methods[cell].takes
        return {name: values.copy() for name, values in self.draw.extras.items() if name in takes}

    def _diagnostics(self, estimator: Any) -> Row:
        attributes = {key: getattr(estimator, name, None) for key, name in _ATTRIBUTES.items()}
        found = {key: value for key, value in attributes.items() if isinstance(value, Real)}
        if diagnostics := hook(estimator, "diagnostics"):
            with suppress(TypeError):  # A method of that name may be meant for something else.
                if isinstance(reported := diagnostics(), Mapping):
                    found |= reported
        metrics = {name_of(column) for column in (*FIRST_METRICS, *self.job.metrics)}
        row = {}
        for key, given in found.items():
            name = str(key).replace("@", "_")
            value = _storable(given)
            is_free = fits_schema(name, value) and name.removesuffix("_error") not in metrics
            row[name if is_free else f"diagnostic_{name}"] = value
        return row

    def _values(self, cell: int, estimator: Any) -> Row:
        probed: Row = {}
        has_joint_truth = self.truth is not None and not self.problem.is_conditional
        if has_joint_truth or not self.problem.is_repeated:
            for probe in hooks("probe"):
                probed |= probe(
                    estimator, self.truth, self.sample, self.job.convention, self._for_probes
                )
        if not self.problem.is_repeated:
            return probed
        columns = self.task.wanted[cell]
        # Two settings often give the very same estimate.
        same_estimate = hook(estimator, "same_estimate")
        estimate = same_estimate() if same_estimate else cell
        key = estimate, columns
        if key not in self._measured:
            self._measured[key] = self._measure(cell, estimator, columns)
        row = self._measured[key] | probed
        if cell in self.job.windows and self.task.replicate < pictures.REPLICATES:
            self.clock.begin("measure", [cell])
            with suppress(Exception):  # A picture is not worth a row.
                shown = self.problem.measurement(estimator, self.draw, self.job.convention).estimate
                row[PLOT_VALUES] = self.job.windows[cell].of_fit(shown, self.problem.domain)
        return row

    def _measure(self, cell: int, estimator: Any, columns: tuple[str, ...]) -> Row:
        """An estimate that is at fault raises an error. A metric that is costs its own value."""
        measurement = self.problem.measurement(estimator, self.draw, self.job.convention)
        metrics = {c: self._metric(c) for c in columns if c in self.job.metrics}
        curves = [column for column in columns if column in self.group.curves.columns]
        needs_density = bool(curves) or any(metric.takes_nodes for metric in metrics.values())
        # hbsim's own estimates are finite by construction, and asking would cost more than the fit.
        if self.group.methods[cell].prototype is None:
            self._check_finite(measurement, needs_density)
        if needs_density:
            measurement.check_estimate()
        row: Row = {}
        for column in (*metrics, *curves):
            self.clock.begin(f"the metric {name_of(column)}", [cell], column)
            first_note = len(measurement.notes)
            try:
                if column in metrics:
                    row |= self._value(column, metrics[column], measurement)
                else:
                    row |= self._curve(column, measurement)
            except (Exception, SystemExit) as error:
                raise_if_system_error(error)
                self.on_metric_error()
                row |= failed_metric(column, describe_error(error))
            else:
                if notes := measurement.notes[first_note:]:
                    row[column + NOTES] = shortened(joined_notes(notes))
            del measurement.notes[first_note:]
        self.clock.begin("measure", [cell])
        if TRIAL_VALUES in columns:
            row[TRIAL_VALUES] = values_of(measurement.estimate, self.sample[:16]).tolist()
            if isinstance(estimator, FunctionEstimator) and not self._extras(cell):
                seed = estimator_seed(*self._where, str(self.group.methods[cell]))
                row[IS_FOR_VECTORS] = estimator.is_misled_by_matrix(self.sample, seed)
            return row
        if measurement.mass and not measurement.mass.is_verified:
            row[MASS_AT_MOST] = measurement.mass.most
        if self.problem.test_rows > 1 and measurement.held_out_losses is not None:
            row[TEST_ERROR] = mean_standard_error(measurement.held_out_losses)
        row |= measurement.masses()
        return row | {
            RULES: " ".join(sorted(measurement.rules)) or None,
            "notes": measurement.notes,
        }

    def _check_finite(self, measurement: BaseMeasurement, needs_density: bool) -> None:
        try:
            count = measurement.count_infinite()
        except Exception:
            if needs_density:
                raise
            return  # A user's metric may look at other things than the density.
        if count:
            raise InputError(f"the estimate is infinite at {count:,} of the sample's points.")

    def _metric(self, column: str) -> Metric:
        packed = self.job.metrics[column]
        return METRICS[packed] if isinstance(packed, str) else unpack(packed)

    def _value(self, column: str, metric: Metric, measurement: BaseMeasurement) -> Row:
        if metric.is_users:
            # Each has a stream to itself, so its value does not depend on which others ran.
            seed = estimator_seed(*self._where, metric.name)
            found = seeded(seed, lambda: metric.measure(measurement))
        else:
            found = metric.measure(measurement)
            if self.problem.test_rows:  # Or the rounding of sums would be all that differs.
                found = found._replace(value=float(f"{found.value:.12g}"))
        if isinstance(found, dict):  # The metric's own column then counts its numbers.
            row: Row = {column: float(len(found))}
            for key, each in found.items():
                row[f"{column}.{key}"] = each.value
                if each.error:
                    row[f"{column}.{key}{PART_ERROR}"] = each.error
                if not metric.is_resolved(each, self.truth):
                    row[f"{column}.{key}{PART_UNRESOLVED}"] = 1.0
        else:
            row = {column: found.value}
            if found.error:
                row[f"{column}_error"] = found.error
        status = Status.OK if metric.is_resolved(found, self.truth) else Status.UNRESOLVED
        return row | {column + STATUS: status.text}

    def _curve(self, column: str, measurement: BaseMeasurement) -> Row:
        """The estimate at fixed nodes or at one point, scaled as it is for its ISE."""
        curves = self.group.curves
        divisor = measurement.divisor(as_density=False)
        if column in curves.nodes:
            assert isinstance(measurement, Measurement)
            values = on_fixed_nodes(
                measurement.integrator.counted, curves.nodes[column].axes, self.sample
            )
            found = (values / divisor).astype(np.float32)
        else:
            found = values_of(measurement.estimate, curves.points[column][None])[0] / divisor
        return {column: found, column + STATUS: Status.OK.text}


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


@contextmanager
def _noted_warnings() -> Iterator[dict[str, None]]:
    notes: dict[str, None] = {}

    def note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if len(notes) < 10:
            notes[f"{category.__name__}: {message}"] = None

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        for category in _OF_THE_CODE:
            warnings.simplefilter("ignore", category)
        warnings.showwarning = note
        yield notes
