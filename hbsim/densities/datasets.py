"""Real data, split into rows to fit and rows to score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbsim.base.arrays import Floats, Ints
from hbsim.base.errors import InputError
from hbsim.base.limits import MAX_LOW_DIMENSION
from hbsim.densities.base import Density
from hbsim.densities.kinds.gaussian_mixture import normal_like
from hbsim.densities.splits import HELD_OUT
from hbsim.integration.envelope import Envelope
from hbsim.user_code.project import shipped_root

_FEWEST_ROWS = 20


def load_old_faithful() -> pd.DataFrame:
    """The 272 eruptions of the Old Faithful geyser.

    Returns
    -------
    DataFrame
        The columns `eruptions` and `waiting`, in minutes.

    Examples
    --------
    >>> import hbsim
    >>> hbsim.load_old_faithful().shape
    (272, 2)

    References
    ----------
    These are R's `faithful` data, as the plotnine package ships them.
    W. Härdle (1991), Smoothing Techniques with Implementation in S, Springer.
    A. Azzalini and A. W. Bowman (1990), A look at some data on the Old Faithful geyser, Applied
    Statistics 39, 357-365.
    """
    return pd.read_csv(shipped_root() / "datasets" / "old_faithful.csv")


@dataclass(eq=False)
class Dataset:
    """Rows in lexicographic order, so that their order in the file does not matter."""

    rows: Floats
    test_rows: int = 0
    """So many of them, which come last, are from a test file."""
    has_response: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        table: pd.DataFrame,
        test: pd.DataFrame | None = None,
        has_response: bool = False,
    ) -> "Dataset":
        rows = _in_order(table)
        distinct = 1 + np.count_nonzero(np.any(rows[1:] != rows[:-1], axis=1))
        if distinct < _FEWEST_ROWS > len(rows) / 2:
            raise InputError(f"dataset {name}: it needs {_FEWEST_ROWS} distinct rows to be split.")
        for column, extent in zip(table.columns, np.ptp(rows, axis=0), strict=True):
            if extent == 0:
                raise InputError(f"dataset {name}: column {column!r} is constant. Leave it out.")
        if test is None:
            return cls(rows, 0, has_response)
        return cls(np.r_[rows, _in_order(test)], len(test), has_response)

    @property
    def fitted_rows(self) -> int:
        return len(self.rows) - (self.test_rows or round(HELD_OUT * len(self.rows)))

    def split(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Rows to fit and rows to score, with every tied value spread over its rounding interval.

        An estimate that piles up on tied values could otherwise score without bound. Covariates
        stay as they are, since no score has their density in it.
        """
        spread = rng.uniform(-0.5, 0.5, self.rows.shape)
        spread *= self._rounding_widths
        spread += self.rows
        if not self.test_rows:
            places = rng.permutation(self._groups.max() + 1)[self._groups]
            spread = spread[np.argsort(places, kind="stable")]
        return rng.permutation(spread[: self.fitted_rows]), spread[self.fitted_rows :].copy()

    def leaked_rows(self) -> int:
        """How many test rows are training rows too, where rounding does not explain it."""
        fitted, tested = np.split(self._groups, [self.fitted_rows])
        return int(np.isin(tested, fitted).sum()) if self.test_rows else 0

    @cached_property
    def cover(self) -> Density:
        """A density around the rows, by which an estimate's mass is checked."""
        rows = self.split(np.random.default_rng(0))[0][:8192]
        return normal_like(rows) if rows.shape[1] > MAX_LOW_DIMENSION else _Cover(rows)

    @cached_property
    def _groups(self) -> Ints:
        """Copies of a row stay on one side of a split, where rounding does not explain them."""
        distinct, groups = np.unique(self.rows, axis=0, return_inverse=True)
        is_fine = [
            len(values := np.unique(column)) > 0.9 * len(distinct) and not _is_lattice(values)
            for column in distinct.T
        ]
        sizes = np.bincount(groups := groups.ravel())
        # A value with a real share of the rows belongs on both sides.
        are_copies = any(is_fine) & (sizes[groups] <= max(0.02 * len(groups), 2))
        return np.where(are_copies, groups, len(distinct) + np.arange(len(groups)))

    @cached_property
    def _rounding_widths(self) -> Floats:
        """For a tied value, the distance to its nearest neighbour or the column's usual gap."""
        widths = np.zeros(self.rows.shape)
        for axis, column in enumerate(self.rows.T):
            if self.has_response and axis < self.rows.shape[1] - 1:
                continue
            noise = 8 * np.spacing(np.abs(column).max())  # As between 0.1 + 0.2 and 0.3.
            values, index, counts = np.unique(
                np.round(column / noise) * noise, return_inverse=True, return_counts=True
            )
            gaps = np.diff(values)
            usual = np.median(gaps[gaps > 2 * noise]) if np.any(gaps > 2 * noise) else noise
            nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
            local = np.where(nearest > 2 * noise, np.minimum(nearest, usual), usual)
            is_tied = (counts > 1) | _is_lattice(values)
            widths[:, axis] = (np.where(is_tied, np.maximum(local, usual / 2), 0.0))[index]
        return widths


def _in_order(table: pd.DataFrame) -> Floats:
    rows = table.to_numpy(float)
    return rows[np.lexsort(rows.T[::-1])]


class _Cover(Density):
    def __init__(self, points: Floats) -> None:
        self._envelope, self.support = (
            Envelope(points),
            np.tile([-np.inf, np.inf], (points.shape[1], 1)),
        )

    def _pdf(self, points: Floats) -> Floats:
        return self._envelope.pdf(points)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._envelope.sample(n, rng)


def _is_lattice(values: Floats) -> bool:
    """Whether a good share of the gaps between distinct values are one and the same step."""
    gaps = np.sort(np.diff(values))
    return bool(np.mean(np.abs(gaps / gaps[len(gaps) // 8] - 1) < 0.1) > 0.25)
