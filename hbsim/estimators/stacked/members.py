"""The candidates for the stack, each with its density at rows that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.maps import forward, log_jacobian
from hbsim.estimators.stacked import em
from hbsim.estimators.stacked.coordinates import Coordinates, between_maps
from hbsim.estimators.stacked.mixture import EllipticalMixture, Form, MixtureFitter

FOLDS = 5
HEAVY = Form(df=4)
_COMPONENT_COUNTS = (1, 2, 3, 4, 6, 9, 14, 21, 32)
"""The numbers of components that are cross-validated."""
_MOST_BY_BIC = 12
_SLACK = 10.0
"""In nats: about how far chance moves one member's held-out likelihood against another's."""


class Folds:
    """Rows in a random order, in one system. Each fold has the system fitted without it."""

    def __init__(self, system: Coordinates, points: Floats, masses: Floats) -> None:
        self.system, self.masses, self.dim = system, masses, points.shape[1]
        self.rows = MixtureFitter(forward(system.maps, points), masses)
        self.log_volume = float(np.sum(masses * log_jacobian(system.maps, points)))
        self.training: list[MixtureFitter] = []
        self.to_whole, self.to_fold, self._held_out = [], [], []
        for fold in range(FOLDS):
            kept = np.arange(len(points)) % FOLDS != fold
            maps, columns = system.refit(points[kept], masses[kept]).maps, points[kept].T
            self.training.append(MixtureFitter(forward(maps, points[kept]), masses[kept]))
            self.to_whole.append(list(map(between_maps, maps, system.maps, columns)))
            self.to_fold.append(list(map(between_maps, system.maps, maps, columns)))
            self._held_out.append((forward(maps, points[~kept]), log_jacobian(maps, points[~kept])))

    def held_out(self, fits: list[EllipticalMixture]) -> Floats:
        """Each row's log density under the fit that left it out."""
        logs = np.empty(len(self.masses))
        for fold, (fit, (points, slopes)) in enumerate(zip(fits, self._held_out, strict=True)):
            logs[fold::FOLDS] = fit.log_pdf(points) + slopes
        return np.maximum(logs, -1e30)


@dataclass(frozen=True, eq=False)
class Member:
    folds: Folds
    form: Form
    fits: list[EllipticalMixture]
    """In the coordinates of all the rows."""
    held_out: Floats

    @property
    def count(self) -> int:
        return len(self.fits[0].shares)

    def on_all_rows(self) -> EllipticalMixture:
        """The mean of the fits after a few steps on all rows, which leave them their variety."""
        fits = self.fits[:1] if self.count == 1 else self.fits
        refined = [self.folds.rows.refine(fit, self.form, 1).mixture for fit in fits]
        return EllipticalMixture.of([1.0] * len(refined), refined)

    def describe(self, names: list[str]) -> str:
        mixture = self.form.describe(self.count, self.folds.dim)
        return f"{mixture}, {self.folds.system.describe(names)}"


def cross_validate(
    systems: list[Folds], favoured: list[Member], rng: np.random.Generator
) -> list[Member]:
    """Ever larger mixtures, of a few general forms and of those of the `favoured` members.

    No fold's start comes from a fit that saw its rows. A series ends after two steps that do not
    pay, or when two more steps like its last would leave it behind the best member so far.
    """
    series = [(folds, Form()) for folds in systems] + [(systems[0], HEAVY)]
    series += [(each.folds, each.form) for each in favoured]
    series += [(folds, Form(em.PROPORTIONAL if folds.dim > 1 else em.SHARED)) for folds in systems]
    if systems[0].dim > 1:  # With hardly more rows than columns, no other form can be fitted.
        series.append((systems[0], Form(diagonal=True)))
    members, masses, best = [], systems[0].masses, -np.inf
    for folds, form in dict.fromkeys(series):
        fits: Sequence[EllipticalMixture | None] = [None] * FOLDS
        values: list[float] = []
        for count in _COMPONENT_COUNTS:
            pairs = zip(folds.training, fits, strict=True)
            fits = grown = [rows.fit(form, count, smaller, rng).mixture for rows, smaller in pairs]
            logs = folds.held_out(grown)
            if count > 1 or form.tie == em.FREE:
                transferred = list(map(EllipticalMixture.transferred, grown, folds.to_whole))
                members.append(Member(folds, form, transferred, logs))
            # The floor keeps one stray row from ending the series.
            floor = np.maximum(members[0].held_out - np.log(len(masses)), -700)
            values.append(masses @ np.maximum(logs, floor))
            best = max(best, values[-1])
            is_behind = count >= 4 and values[-1] + 2 * max(np.diff(values)[-1], 0) + _SLACK < best
            is_full = 1.5 * count * (folds.dim + 2) > 0.8 * folds.rows.size
            if is_behind or is_full or np.argmax(values) < len(values) - 2:
                break
    return members


def choose_by_bic(systems: list[Folds], rng: np.random.Generator) -> tuple[list[Member], Floats]:
    """The mixtures with the best BIC on all rows, and the probabilities that it gives them."""
    found = {}
    for folds in systems:
        for form in _forms_for_bic(folds):
            evidence, fit = folds.rows.best_by_bic(form, _MOST_BY_BIC, 3, rng)
            evidence += folds.log_volume - folds.system.cost(folds.rows.price)
            if len(fit.shares) > 1 or form.tie == em.FREE:
                found[folds, form, fit] = evidence
    best, members, odds = max(found.values()), [], []
    for (folds, form, fit), evidence in found.items():
        if evidence > best - 3:
            pairs = zip(folds.training, map(fit.transferred, folds.to_fold), strict=True)
            refits = [rows.refine(start, form).mixture for rows, start in pairs]
            members.append(Member(folds, form, [fit], folds.held_out(refits)))
            odds.append(np.exp(evidence - best))
    return members, np.array(odds) / sum(odds)


def _forms_for_bic(folds: Folds) -> list[Form]:
    """The BIC needs one fit where the folds need five, so it can try more forms."""
    forms = [Form(), Form(em.SHARED)]
    if folds.dim > 1:
        forms += [Form(em.PROPORTIONAL), *(Form(tie, diagonal=True) for tie in range(3))]
    return forms + [Form(df=df) for df in (2, 4, 8) if folds.system.is_plain]
