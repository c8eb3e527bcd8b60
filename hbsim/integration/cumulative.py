"""Running integrals on the line, from a function's values on Simpson panels."""

import numpy as np

from hbsim.base.arrays import Floats


class Cumulative:
    """The exact integral of the parabolas that Simpson's rule lays through the values."""

    def __init__(self, x: Floats, values: Floats) -> None:
        """Both have shape (panels, 5). Each panel holds two parabolas."""
        self._left, self._widths = x[:, [0, 2]].ravel(), np.diff(x[:, ::2], axis=1).ravel()
        a, b, c = (values[:, [k, k + 2]].ravel() for k in range(3))
        self._terms = self._widths * np.array([a, (4 * b - 3 * a - c) / 2, (a - 2 * b + c) * 2 / 3])
        parts = self._terms.sum(axis=0)
        self._before = np.r_[0, np.cumsum(parts)]
        self._after = np.r_[np.cumsum(parts[::-1])[::-1], 0]
        self.total = float(self._before[-1])

    def below(self, x: Floats) -> Floats:
        piece, partial = self._within_piece(x)
        return self._before[piece] + partial

    def above(self, x: Floats) -> Floats:
        """Summed from the right, so that a far tail is not lost in rounding."""
        piece, partial = self._within_piece(x)
        return self._after[piece] - partial

    def _within_piece(self, x: Floats) -> tuple[np.ndarray, Floats]:
        piece = (np.searchsorted(self._left, x, "right") - 1).clip(0)
        with np.errstate(all="ignore"):
            share = np.nan_to_num((x - self._left[piece]) / self._widths[piece]).clip(0, 1)
        first, second, third = self._terms[:, piece]
        return piece, share * (first + share * (second + share * third))
