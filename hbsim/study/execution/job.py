"""All that a worker needs to know of a study. It is sent once, and tasks refer to it."""

import os
import uuid
from dataclasses import dataclass, field

from hbsim.study.design.plan import Design, Group
from hbsim.study.windows import Window
from hbsim.user_code.shipping import Bundle


@dataclass(frozen=True)
class Job:
    groups: list[Group]
    seed: int
    convention: str
    metrics: dict[str, bytes | str]
    """By column: a packed metric, or the name of one that ships."""
    timeout: float | None
    warm_up: bool
    bundle: Bundle
    environment: dict[str, str] | None
    """None for workers elsewhere, which keep their own."""
    windows: dict[int, Window]
    """By cell, where its fits are evaluated for figures."""
    threads: int = 1
    is_trial: bool = False
    """Its rows are not stored, so a fit that hangs or crashes is simply given up."""
    repeats: bool = False
    """Each fit is made twice in one process, and its row has the second row as `again`."""
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, design: Design, windows: dict[int, Window] | None = None) -> "Job":
        options = design.options
        is_remote = design.options.scheduler is not None
        return cls(
            design.groups,
            design.seed,
            design.convention,
            {m.column: design.packed_metrics.get(name, name) for name, m in design.metrics.items()},
            options.timeout,
            options.warm_up,
            design.bundle.with_files(options.results) if is_remote else design.bundle,
            None if is_remote else dict(os.environ),
            windows or {},
            options.threads,
        )
