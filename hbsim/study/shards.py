"""Disjoint parts of a study's replicates, which machines can compute without each other."""

import re
from typing import Any, NamedTuple

from hbsim.base.arrays import Bools, Ints
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_REPLICATES


class Shard(NamedTuple):
    """Replicates are dealt out in turn, so each stays in its shard when the study grows."""

    number: int
    """From 1."""
    of: int

    def holds(self, replicates: Ints) -> Bools:
        return replicates % self.of == self.number - 1

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"


WHOLE = Shard(1, 1)


def read_shard(key: str, value: Any) -> Shard | None:
    if value is None:
        return None
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(value))
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= MAX_REPLICATES:
        raise InputError(
            f"{key}: got {value!r}. It accepts i/k for the i-th of k parts, with i from 1 to k, "
            "such as 2/4."
        )
    return Shard(int(found[1]), int(found[2]))
