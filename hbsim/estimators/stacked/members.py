"""The candidates for the stack, each with its density at rows that it has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.maps import forward, log_jacobian
from hbsim.estimators.stacked import em
from hbsim.estimators.stacked.mixture import Form, Mixture, Rows
from hbsim.estimators.stacked.systems import System

FOLDS = 5
HEAVY = Form(df=4)
_LADDER = (1, 2, 3, 4, 6, 9, 14, 21, 32)
"""Numbers of components. A climb ends after two steps in a row that do not pay."""
_MOST_BY_BIC = 12


class Frame:
    """Rows in a random order, in one system. Each fold has the system fitted without it."""

    def __init__(self, system: System, points: Floats, masses: Floats) -> None:
        self.system, self.masses, self.dim = system, masses, points.shape[1]
        self.rows = Rows(forward(system.maps, points), masses)
        self.log_volume = float(np.sum(masses * log_jacobian(system.maps, points)))
        self.training: list[Rows] = []
        self._held_out = []
        for fold in range(FOLDS):
            kept = np.arange(len(points)) % FOLDS != fold
            maps = system.refit(points[kept], masses[kept]).maps
            self.training.append(Rows(forward(maps, points[kept]), masses[kept]))
            self._held_out.append((forward(maps, points[~kept]), log_jacobian(maps, points[~kept])))

    def forms(self, for_bic: bool = False) -> list[Form]:
        """The BIC needs one fit where the folds need five, so it can try more."""
        forms = [Form(), Form(em.SHARED)]
        if self.dim > 1:
            forms += [Form(em.PROPORTIONAL), Form(em.OWN, True)]
        if self.dim > 1 and for_bic:
            forms += [Form(em.SHARED, True), Form(em.PROPORTIONAL, True)]
        return forms + [HEAVY] * self.system.is_plain

    def held_out(self, fits: list[Mixture]) -> Floats:
        """Each row's log density under the fit that left it out."""
        logs = np.empty(len(self.masses))
        for fold, (fit, (points, slopes)) in enumerate(zip(fits, self._held_out, strict=True)):
            logs[fold::FOLDS] = fit.log_pdf(points) + slopes
        return logs


@dataclass(frozen=True, eq=False)
class Member:
    frame: Frame
    form: Form
    fits: list[Mixture]
    held_out: Floats

    @property
    def count(self) -> int:
        return len(self.fits[0].shares)

    @property
    def parameters(self) -> int:
        return self.form.parameters(self.count, self.frame.dim) + self.frame.system.parameters

    def on_all_rows(self) -> Mixture:
        """The mean of the fits after a few steps on all rows, which leave them their variety."""
        fits = self.fits[:1] if self.count == 1 else self.fits
        polished = [self.frame.rows.polish(fit, self.form, 1).mixture for fit in fits]
        return Mixture.of([1.0] * len(polished), polished)

    def describe(self, names: list[str]) -> str:
        mixture = self.form.describe(self.count, self.frame.dim)
        return f"{mixture}, {self.frame.system.describe(names)}"


def climb_ladder(frame: Frame, form: Form, rng: np.random.Generator) -> Iterator[Member]:
    """Ever larger mixtures. No fold's start comes from a fit that has seen its rows."""
    fits = [rows.fit(form, 1, None, rng).mixture for rows in frame.training]
    first = Member(frame, form, fits, frame.held_out(fits))
    if form.tie == em.OWN:
        yield first
    # The floor keeps one stray row from ending the climb.
    floor = np.maximum(first.held_out - np.log(len(frame.masses)), -700)
    values = [frame.masses @ np.maximum(first.held_out, floor)]
    for count in _LADDER[1:]:
        if count * (frame.dim + 2) > 0.8 * frame.rows.size or np.argmax(values) < len(values) - 2:
            return
        pairs = zip(frame.training, fits, strict=True)
        fits = [rows.fit(form, count, smaller, rng).mixture for rows, smaller in pairs]
        member = Member(frame, form, fits, frame.held_out(fits))
        values.append(frame.masses @ np.maximum(member.held_out, floor))
        yield member


def champions(frames: list[Frame], rng: np.random.Generator) -> tuple[list[Member], Floats]:
    """The mixtures with the best BIC on all rows, and the probabilities that it gives them."""
    found = {}
    for frame in frames:
        for form in frame.forms(for_bic=True):
            evidence, fit = frame.rows.best_by_bic(form, _MOST_BY_BIC, 3, rng)
            evidence += frame.log_volume - frame.rows.price * frame.system.parameters
            if len(fit.shares) > 1 or form.tie == em.OWN:
                found[frame, form, fit] = evidence
    best, members, odds = max(found.values()), [], []
    for (frame, form, fit), evidence in found.items():
        if evidence > best - 3:
            refits = [rows.polish(fit, form).mixture for rows in frame.training]
            members.append(Member(frame, form, [fit], frame.held_out(refits)))
            odds.append(np.exp(evidence - best))
    return members, np.array(odds) / sum(odds)
