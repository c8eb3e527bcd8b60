"""What a run says: before it starts, of the fits as they come, and when it ends."""

from collections import Counter
from pathlib import Path

import numpy as np

from hbsim.base.errors import FOR_THE_LINE, StudyError, some_of
from hbsim.estimators.adapters.forms import is_about_shapes
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, warnings_of
from hbsim.study.progress import has_bar, say
from hbsim.study.status import Status
from hbsim.study.storage.completion import Completion
from hbsim.study.storage.provenance import metric_records, numerical_versions
from hbsim.study.storage.reading import read_store
from hbsim.study.storage.records import Run
from hbsim.study.storage.schema import STATUS
from hbsim.study.suggestions import command
from hbsim.text.numbers import without_numbers

_REASONS_SHOWN = 8
_MORE_FOLLOW = " More follow until the cells are precise."


def announce(completion: Completion) -> None:
    design = completion.design
    total = completion.is_asked.sum()
    missing = completion.missing.sum()
    text = str(design.config["name"])
    if design.options.shard is not None:
        text += f", shard {design.options.shard}"
    text += f": {total:,} fits, {total - missing:,} reused, {missing:,} to compute."
    if completion.to_fill_in:
        text += f" Of those, {completion.to_fill_in:,} are stored, and lack a value."
    if design.options.precision is not None:
        text += _MORE_FOLLOW
    for note in (text, *design.left_out):
        say(note)
    _tell_of_versions(completion)


def announce_dry_run(completion: Completion) -> None:
    design = completion.design
    missing = completion.missing.sum()
    text = f"Dry run: {completion.is_asked.sum() - missing:,} fits stored, {missing:,} to compute."
    if missing and design.options.precision is not None:
        text += _MORE_FOLLOW
    for note in (*design.left_out, text):
        say(note)


def _tell_of_versions(completion: Completion) -> None:
    now = numerical_versions()
    behind = completion.runs
    other = {
        f"{package} {version}"
        for run in completion.store.read_log().runs
        if run.name in behind
        for package, version in run.versions.items()
        if package != "hbsim" and now.get(package, version) != version
    }
    if other:
        named = ", ".join(sorted(other))
        say(f"Some stored rows come from {named}. {how_to_verify(completion.design)}")


def how_to_verify(design: Design) -> str:
    if design.given.names:
        return "hbsim.verify checks them, if it is given the same objects."
    return f"`{command('verify', design.options.results)}` checks them."


def tell_of_precision(design: Design, record: Run) -> None:
    counts = [group.replicates for group in design.groups]
    span = " to ".join(dict.fromkeys([f"{min(counts):,}", f"{max(counts):,}"]))
    options = design.options
    reached = len(counts) - len(record.at_cap) - len(record.without_mean)
    say(
        f"{reached} of {len(counts)} cells reached precision={options.precision:g}. "
        f"Replicates: {span}."
    )
    if record.at_cap:
        named = some_of(record.at_cap, 6)
        say(f"These stopped at max_replicates={options.max_replicates}: {named}.")
    if record.without_mean:
        say(record.of_cells_without_mean)


def tell_of_shard(design: Design, study: str) -> None:
    say(
        f"Shard {design.options.shard} of {study} is stored in {design.options.results}. "
        "`hbsim merge --help` says how to join the shards."
    )


def tell_of_failures(design: Design) -> None:
    """Count those of all the design's fits, whether they were computed now or reused."""
    metrics = metric_records(design)
    stored = read_store(design.options.results, design.replicates_by_cell, metrics, metrics=metrics)
    failed = stored.method_has_failed()
    notes = []
    for name in stored.metrics:
        statuses = stored.fits[name + STATUS].to_numpy()
        if count := np.count_nonzero(statuses == Status.METRIC_FAILED):
            notes.append(f"The metric {name} failed on {count:,} of {len(failed):,} fits.")
    if failed.any():
        notes.insert(0, f"{failed.sum():,} of {len(failed):,} fits failed.")
    if notes:
        why = f"`{command('replay', design.options.results)}` shows why"
        if design.given.names:  # No command can load Python objects.
            why = "The columns error and warnings say why"
        say(f"{' '.join(notes)} {why}, and retry_failed=true tries them again.")


class _Reasons:
    """Counts of what went wrong, each with its first example. A key starts with a method's name."""

    def __init__(self) -> None:
        self.counts = Counter[tuple[str, ...]]()
        self.examples: dict[tuple[str, ...], str] = {}

    def add(self, key: tuple[str, ...], example: str) -> None:
        self.counts[key] += 1
        self.examples.setdefault(key, example)

    def most_common(self) -> list[tuple[str, int, str]]:
        """The method, the count and the example of each reason that is shown."""
        shown = self.counts.most_common(_REASONS_SHOWN)
        return [(key[0], count, self.examples[key]) for key, count in shown]

    def tell_of_the_rest(self, verb: str, results: Path) -> None:
        if rest := sum(count for _, count in self.counts.most_common()[_REASONS_SHOWN:]):
            say(f"{rest:,} more fit(s) {verb}. `{command('export', results)}` shows why.")


class Tally:
    """Counts the fits of a run, and gives one message for each reason to fail or to warn."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.fits = 0
        self._cells_done = ""
        self._failures = _Reasons()
        self._warnings = _Reasons()
        self._above_the_line: dict[str, bool] = {}
        """For each user's method that was fitted in several dimensions, whether it ever worked."""
        self._cells_above = {
            cell
            for group in design.groups
            for cell, method in group.methods.items()
            if group.source.dim > 1 and method.is_users
        }

    @property
    def remark(self) -> str:
        """For the progress bar."""
        parts = [self._cells_done]
        if failed := self._failures.counts.total():
            parts.append(f"{failed:,} failed")
        return ", ".join(filter(None, parts))

    def count_cells(self, done: int, is_busy: bool) -> None:
        text = f"{done} of {len(self.design.groups)} cells done"
        if text != self._cells_done and is_busy and not has_bar():
            say(f"{text}.")
        self._cells_done = text

    def add(self, rows: list[Row]) -> None:
        self.fits += len(rows)
        for row in rows:
            cell = self.design.cells[row["cell"]]
            if row["cell"] in self._cells_above:
                has_worked = self._above_the_line.get(cell["method"], False)
                self._above_the_line[cell["method"]] = has_worked or "error" not in row
            if "error" in row:
                self._add_failure(cell, row)
            elif warned := warnings_of(row):
                self._warnings.add((cell["method"],), f"on {cell['density']}: {warned}")

    def sum_up(self) -> None:
        self._tell_of_dimensions()
        for method, count, example in self._failures.most_common():
            alike = f" ({count:,} fits of {method} failed so)" if count > 1 else ""
            say(f"Failed: {example}{alike}")
        self._failures.tell_of_the_rest("failed", self.design.options.results)
        for method, count, example in self._warnings.most_common():
            say(f"Warning: {count:,} fit(s) of {method} have warnings, as {example}")
        self._warnings.tell_of_the_rest("warned", self.design.options.results)

    def _add_failure(self, cell: Row, row: Row) -> None:
        keys = ["density", "n", *METHOD_COLUMNS, "seed"]
        where = " ".join(f"{key}={cell[key]}" for key in keys if key in cell)
        example = f"{where} replicate={row['replicate']}: {row['error']}"
        if self.design.options.fail_fast:
            raise StudyError(f"stopped at the first failure: {example}")
        self._failures.add((cell["method"], without_numbers(row["error"])), example)

    def _tell_of_dimensions(self) -> None:
        """A method for the line fails in the plane with all sorts of errors."""
        for name, has_worked in self._above_the_line.items():
            reasons = [text for key, text in self._failures.examples.items() if key[0] == name]
            errors = [reason.partition(": ")[2] for reason in reasons]
            is_likely = any(map(is_about_shapes, errors))
            if is_likely and not has_worked and not any(FOR_THE_LINE in e for e in errors):
                say(f"{name} failed on every sample with several columns. {FOR_THE_LINE}")
