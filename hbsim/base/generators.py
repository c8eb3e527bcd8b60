"""The global random generators, which users' code may draw from in place of a `random_state`."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")


def seeded(seed: int, compute: Callable[[], Result]) -> Result:
    """What `compute` returns after numpy's, Python's and torch's generators are seeded.

    If it is the first to import torch, it has drawn unseeded, and is called once more.
    """
    np.random.seed(seed)
    random.seed(seed)
    if torch := _torch():
        torch.manual_seed(seed)
    found = compute()
    return seeded(seed, compute) if _torch() and not torch else found


def way_back() -> Callable[[], None]:
    """A function that puts the generators back as they are now."""
    numpys = np.random.get_state()
    pythons = random.getstate()
    torch = _torch()
    torchs = torch.get_rng_state() if torch else None

    def restore() -> None:
        np.random.set_state(numpys)
        random.setstate(pythons)
        if torch:
            torch.set_rng_state(torchs)

    return restore


@contextmanager
def states_kept() -> Iterator[None]:
    """For fits in the user's own process, whose later draws must not depend on them."""
    restore = way_back()
    try:
        yield
    finally:
        restore()


def _torch() -> Any:
    """None unless it is loaded: importing it takes seconds."""
    module = sys.modules.get("torch")
    return module if hasattr(module, "manual_seed") else None
