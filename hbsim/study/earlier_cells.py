"""The cells that a study keeps from its earlier runs, where they share code with a new run.

If a method's file has changed, the new rows must not stand beside old ones at another n. So those
cells join the recheck.
"""

import io
from collections.abc import Collection, Mapping, Sequence
from contextlib import redirect_stderr, suppress

from hbsim.base.errors import InputError
from hbsim.study.design.config import config_for_trials
from hbsim.study.design.plan import Design, build_design
from hbsim.study.messages import how_to_verify
from hbsim.study.progress import say
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import Snapshot
from hbsim.study.storage.records import Run


def with_earlier_cells(
    design: Design, keys: Collection[str], runs: Sequence[Run], successors: Mapping[str, str]
) -> Design:
    """With the cells of those `runs` that used one of the parts with these `keys`."""
    sharing = [run for run in runs if run.keys & {*keys}]
    if all(run.cells.keys() <= design.replicates_by_cell.keys() for run in sharing):
        return design
    with_rows = Snapshot(Store(design.options.results), lambda *_: False).runs()
    vouched: set[tuple[str, str]] = set()
    for run in reversed(sharing):
        shared = run.keys & {*keys}
        is_vouched = all((key, run.name) in vouched for key in shared)
        if not is_vouched and not run.cells.keys() <= design.replicates_by_cell.keys():
            if (earlier := _rebuilt(run, design)) is None:
                continue
            design = design.with_cells_of(earlier.with_keys(successors))
        # What came out the same for a run that is checked now needs no check of its own.
        if is_vouched or run.name in with_rows:
            vouched |= {(key, name) for key in shared for name in run.confirmed.get(key, ())}
    return design


def _rebuilt(run: Run, design: Design) -> Design | None:
    """A run's design, or else that of its methods which are at hand."""
    config = config_for_trials(run.config, design.bundle.project)
    config |= {"metric": None, "published": None}
    at_hand = [name for name in run.methods if any(c["method"] == name for c in design.cells)]
    for methods in (list(run.methods), at_hand):
        with suppress(InputError), redirect_stderr(io.StringIO()):
            return build_design(config | {"method": methods}, design.given)
    say(
        f"The study also has rows from `{run.command}`, which cannot be rechecked here. "
        f"{how_to_verify(design)}"
    )
    return None
