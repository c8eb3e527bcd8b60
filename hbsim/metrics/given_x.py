"""Any fit as an estimate of the law of y given x."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats, with_response
from hbsim.base.protocol import hook, is_conditional
from hbsim.integration.nodes import is_signed, logs_and_signs
from hbsim.integration.sections import Effort, Response, Sections, conditional_logs, integrate

_EFFORT = Effort(first_cells=48, cells=48, tolerance=2e-3)
_CLOSER_LOOK = _EFFORT._replace(first_cells=1024)


class _OnRows:
    """A conditional fit as a function of rows, with the response last."""

    def __init__(self, fit: Any) -> None:
        self.bona_fide = not is_signed(fit)
        for name in ("pdf", "score_samples"):
            if method := hook(fit, name):
                setattr(self, name, lambda rows, of=method: of(rows[:, :-1], rows[:, -1]))


class GivenX:
    """A conditional fit as it is, or the positive part of a joint one, normalised over y.

    Its methods take x and y apart, or as the columns of one matrix. It has the fit's other members
    too, for a user's metric.
    """

    def __init__(self, fit: Any, response: Response) -> None:
        self.fit_ = fit
        self.response_ = response
        self.is_joint_ = not is_conditional(fit)
        self.on_rows_ = fit if self.is_joint_ else _OnRows(fit)
        """It is not normalised."""
        self.bona_fide = self.is_joint_ or not is_signed(fit)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "fit_":
            raise AttributeError(name)
        return getattr(self.fit_, name)

    def pdf(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        logs, signs = self._normalised(with_response(X, y))
        return signs * np.exp(logs)

    def score_samples(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        logs, signs = self._normalised(with_response(X, y))
        return np.where(signs < 0, -np.inf, logs)

    def logs_and_signs_(self, rows: Floats) -> Floats:
        """As two rows, and not normalised. A joint fit's negative values are zeros."""
        logs, signs = logs_and_signs(self.on_rows_, rows, self.response_.is_remote(rows[:, -1]))
        if self.is_joint_:
            return np.array([np.where(signs < 0, -np.inf, logs), np.ones(len(rows))])
        return np.array([logs, signs])

    def sections_(self, rows: Floats) -> Sections:
        """Its positive part along y, at the x of each row. No peak at a row's own y is missed."""
        logs = conditional_logs(self.on_rows_, self.response_)
        found = integrate(logs, rows[:, :-1], self.response_, _EFFORT)
        if (is_missed := found.misses(rows[:, -1], logs(rows))).any():
            again = rows[is_missed]
            closer = integrate(logs, again[:, :-1], self.response_, _CLOSER_LOOK)
            closer.errors[closer.misses(again[:, -1], logs(again))] = np.inf
            found = found.with_rows(is_missed, closer)
        return found

    def _normalised(self, rows: Floats) -> Floats:
        found = self.logs_and_signs_(rows)
        if self.is_joint_ and len(rows):
            _, firsts, owners = np.unique(rows[:, :-1], True, True, axis=0)
            log_masses = self.sections_(rows[firsts]).log_masses[owners.ravel()]
            with np.errstate(invalid="ignore"):
                found[0] = np.where(log_masses > -np.inf, found[0] - log_masses, -np.inf)
        return found
