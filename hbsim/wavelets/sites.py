"""Numbering the translations z ("sites") that points touch, so that storage follows the data."""

import numpy as np
from numpy.typing import NDArray

from hbsim.base.arrays import Ints
from hbsim.compiling.jit import inner, kernel

SiteNumbers = NDArray[np.int32]


@inner
def _probe(buckets: SiteNumbers, rows: Ints, row: Ints) -> int:
    """The bucket that holds the number of `row` in `rows`, or the empty one where it belongs."""
    code = 0
    for a in range(len(row)):
        code = (code + row[a]) * 0x5851F42D4C957F2D
    mask = len(buckets) - 1
    bucket = (code >> 32) & mask
    while buckets[bucket] >= 0:
        same = True
        for a in range(len(row)):
            same &= rows[buckets[bucket], a] == row[a]
        if same:
            break
        bucket = (bucket + 1) & mask
    return bucket


def hash_rows(rows: Ints, capacity: int) -> SiteNumbers:
    """A hash table of distinct `rows`, with room for `capacity` of them."""
    buckets = np.full(2 << max(capacity, 8).bit_length(), -1, np.int32)
    if len(rows):
        _insert(buckets, rows)
    return buckets


@kernel
def _insert(buckets: SiteNumbers, rows: Ints) -> None:
    for number in range(len(rows)):
        buckets[_probe(buckets, rows, rows[number])] = number


@kernel
def _number_until_full(
    cubes: Ints,
    offsets: Ints,
    rows: Ints,
    buckets: SiteNumbers,
    count: int,
    first: int,
    numbers: SiteNumbers,
) -> tuple[int, int]:
    """Go on numbering from cube `first`. Returns the next cube to do and the count of rows."""
    for c in range(first, len(cubes)):
        if count + len(offsets) > len(rows):
            return c, count
        for o in range(len(offsets)):
            for a in range(cubes.shape[1]):
                rows[count, a] = cubes[c, a] - offsets[o, a]
            bucket = _probe(buckets, rows, rows[count])
            if buckets[bucket] < 0:
                buckets[bucket] = count
                count += 1
            numbers[c, o] = buckets[bucket]
    return len(cubes), count


def number_sites(cubes: Ints, offsets: Ints) -> tuple[Ints, SiteNumbers]:
    """The distinct values of cubes[c] − offsets[o], and the number of each (c, o) among them."""
    numbers = np.empty((len(cubes), len(offsets)), np.int32)
    rows = np.empty((2048 + 2 * len(offsets), cubes.shape[1]), np.int64)
    done = count = 0
    while True:
        buckets = hash_rows(rows[:count], len(rows) - 1)
        done, count = _number_until_full(cubes, offsets, rows, buckets, count, done, numbers)
        if done == len(cubes):
            return rows[:count].copy(), numbers
        rows = np.concatenate([rows, np.empty_like(rows)])


def distinct_rows(rows: Ints) -> tuple[Ints, SiteNumbers]:
    """The distinct rows in order of appearance, and each row's number among them."""
    distinct, numbers = number_sites(rows, np.zeros((1, rows.shape[1]), np.int64))
    return distinct, numbers.ravel()


@kernel
def find_sites(cubes: Ints, offsets: Ints, sites: Ints, buckets: SiteNumbers) -> SiteNumbers:
    """The number of each cubes[c] − offsets[o] among `sites`, or −1."""
    numbers = np.empty((len(cubes), len(offsets)), np.int32)
    row = np.empty(cubes.shape[1], np.int64)
    for c in range(len(cubes)):
        for o in range(len(offsets)):
            for a in range(len(row)):
                row[a] = cubes[c, a] - offsets[o, a]
            numbers[c, o] = buckets[_probe(buckets, sites, row)]
    return numbers
