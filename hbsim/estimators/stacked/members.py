"""The candidates for the stack, each with its density at rows that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.maps import forward, log_jacobian
from hbsim.estimators.stacked import em
from hbsim.estimators.stacked.mixture import Form, Mixture, Rows
from hbsim.estimators.stacked.systems import System, bridge

FOLDS = 5
HEAVY = Form(df=4)
_LADDER = (1, 2, 3, 4, 6, 9, 14, 21, 32)
"""The numbers of components that are cross-validated."""
_MOST_BY_BIC = 12
_SLACK = 10.0
"""In nats: about how far chance moves one member's held-out likelihood against another's."""


class Frame:
    """Rows in a random order, in one system. Each fold has the system fitted without it."""

    def __init__(self, system: System, points: Floats, masses: Floats) -> None:
        self.system, self.masses, self.dim = system, masses, points.shape[1]
        self.rows = Rows(forward(system.maps, points), masses)
        self.log_volume = float(np.sum(masses * log_jacobian(system.maps, points)))
        self.training: list[Rows] = []
        self.to_whole, self.to_fold, self._held_out = [], [], []
        for fold in range(FOLDS):
            kept = np.arange(len(points)) % FOLDS != fold
            maps, columns = system.refit(points[kept], masses[kept]).maps, points[kept].T
            self.training.append(Rows(forward(maps, points[kept]), masses[kept]))
            self.to_whole.append(list(map(bridge, maps, system.maps, columns)))
            self.to_fold.append(list(map(bridge, system.maps, maps, columns)))
            self._held_out.append((forward(maps, points[~kept]), log_jacobian(maps, points[~kept])))

    def held_out(self, fits: list[Mixture]) -> Floats:
        """Each row's log density under the fit that left it out."""
        logs = np.empty(len(self.masses))
        for fold, (fit, (points, slopes)) in enumerate(zip(fits, self._held_out, strict=True)):
            logs[fold::FOLDS] = fit.log_pdf(points) + slopes
        return np.maximum(logs, -1e30)


@dataclass(frozen=True, eq=False)
class Member:
    frame: Frame
    form: Form
    fits: list[Mixture]
    """In the coordinates of all the rows."""
    held_out: Floats

    @property
    def count(self) -> int:
        return len(self.fits[0].shares)

    def on_all_rows(self) -> Mixture:
        """The mean of the fits after a few steps on all rows, which leave them their variety."""
        fits = self.fits[:1] if self.count == 1 else self.fits
        polished = [self.frame.rows.polish(fit, self.form, 1).mixture for fit in fits]
        return Mixture.of([1.0] * len(polished), polished)

    def describe(self, names: list[str]) -> str:
        mixture = self.form.describe(self.count, self.frame.dim)
        return f"{mixture}, {self.frame.system.describe(names)}"


def cross_validate(
    frames: list[Frame], favoured: list[Member], rng: np.random.Generator
) -> list[Member]:
    """Ever larger mixtures, of a few general forms and of those of the `favoured` members.

    No fold's start comes from a fit that saw its rows. A climb ends after two steps that do not
    pay, or when two more steps like its last would leave it behind the best member so far.
    """
    climbs = [(frame, Form()) for frame in frames] + [(frames[0], HEAVY)]
    climbs += [(each.frame, each.form) for each in favoured]
    climbs += [(frame, Form(em.PROPORTIONAL if frame.dim > 1 else em.SHARED)) for frame in frames]
    if frames[0].dim > 1:  # With hardly more rows than columns, no other form can be fitted.
        climbs.append((frames[0], Form(diagonal=True)))
    members, masses, best = [], frames[0].masses, -np.inf
    for frame, form in dict.fromkeys(climbs):
        fits: Sequence[Mixture | None] = [None] * FOLDS
        values: list[float] = []
        for count in _LADDER:
            pairs = zip(frame.training, fits, strict=True)
            fits = grown = [rows.fit(form, count, smaller, rng).mixture for rows, smaller in pairs]
            logs = frame.held_out(grown)
            if count > 1 or form.tie == em.OWN:
                carried = list(map(Mixture.carried, grown, frame.to_whole))
                members.append(Member(frame, form, carried, logs))
            # The floor keeps one stray row from ending the climb.
            floor = np.maximum(members[0].held_out - np.log(len(masses)), -700)
            values.append(masses @ np.maximum(logs, floor))
            best = max(best, values[-1])
            is_behind = count >= 4 and values[-1] + 2 * max(np.diff(values)[-1], 0) + _SLACK < best
            is_full = 1.5 * count * (frame.dim + 2) > 0.8 * frame.rows.size
            if is_behind or is_full or np.argmax(values) < len(values) - 2:
                break
    return members


def champions(frames: list[Frame], rng: np.random.Generator) -> tuple[list[Member], Floats]:
    """The mixtures with the best BIC on all rows, and the probabilities that it gives them."""
    found = {}
    for frame in frames:
        for form in _forms_for_bic(frame):
            evidence, fit = frame.rows.best_by_bic(form, _MOST_BY_BIC, 3, rng)
            evidence += frame.log_volume - frame.system.cost(frame.rows.price)
            if len(fit.shares) > 1 or form.tie == em.OWN:
                found[frame, form, fit] = evidence
    best, members, odds = max(found.values()), [], []
    for (frame, form, fit), evidence in found.items():
        if evidence > best - 3:
            pairs = zip(frame.training, map(fit.carried, frame.to_fold), strict=True)
            refits = [rows.polish(start, form).mixture for rows, start in pairs]
            members.append(Member(frame, form, [fit], frame.held_out(refits)))
            odds.append(np.exp(evidence - best))
    return members, np.array(odds) / sum(odds)


def _forms_for_bic(frame: Frame) -> list[Form]:
    """The BIC needs one fit where the folds need five, so it can try more forms."""
    forms = [Form(), Form(em.SHARED)]
    if frame.dim > 1:
        forms += [Form(em.PROPORTIONAL), *(Form(tie, diagonal=True) for tie in range(3))]
    return forms + [Form(df=df) for df in (2, 4, 8) if frame.system.is_plain]
