"""The candidates for the stack, each with its density at rows that it has not seen."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.composition import Mapped, Model, WeightedSum
from hbsim.estimators.stacked import em
from hbsim.estimators.stacked.coordinates import Coordinates, between_maps
from hbsim.estimators.stacked.folds import FOLDS, Folds, ShuffledRows
from hbsim.estimators.stacked.mixture import EllipticalMixture, Form

HEAVY = Form(df=4)
_COMPONENT_COUNTS = (1, 2, 3, 4, 6, 9, 14, 21, 32)
"""The numbers of components that are cross-validated."""
_MOST_BY_BIC = 12
_SLACK = 10.0
"""In nats: about how far chance moves one member's held-out likelihood against another's."""


class Member(Protocol):
    @property
    def held_out(self) -> Floats:
        """Each row's log density under a fit that left it out."""

    @property
    def model(self) -> Model: ...
    def refit(self, sample: ShuffledRows) -> Self:
        """Fitted to all of these rows, which are those that it was chosen on, or more."""

    def describe(self, names: list[str]) -> str: ...


@dataclass(frozen=True, eq=False)
class MixtureMember:
    """The mean of `fits`: those of the folds, or the one that the BIC chose."""

    system: Coordinates
    form: Form
    fits: list[EllipticalMixture]
    held_out: Floats

    @property
    def count(self) -> int:
        return len(self.fits[0].shares)

    @property
    def parameters(self) -> int:
        return self.system.parameters + self.form.parameters(self.count, len(self.system.maps))

    @property
    def ends(self) -> list[list[float]]:
        return self.system.ends

    @property
    def model(self) -> Model:
        return combine({self: 1.0})

    def refit(self, sample: ShuffledRows) -> Self:
        """A few steps leave the folds' fits their variety. A lone fit has none, and converges."""
        system, rows = sample.adapt(self.system)
        fits, checks = self.fits[:1] if self.count == 1 else self.fits, 1
        if system is not self.system:
            maps = list(map(between_maps, self.system.maps, system.maps, sample.points[:5000].T))
            fits = [fit.transferred(maps) for fit in fits]
        if len(sample.points) > len(self.held_out) and len(fits) == 1:
            checks = 10
        refined = [rows.refine(fit, self.form, checks).mixture for fit in fits]
        return replace(self, system=system, fits=refined)

    def describe(self, names: list[str]) -> str:
        return f"{self.form.describe(self.count, len(names))}, {self.system.describe(names)}"


def combine(weights: dict[Member, float]) -> WeightedSum:
    """Mixtures that share their maps become one, so that the maps are evaluated once."""
    shares, parts = [], []
    groups: dict[tuple[Coordinates, int], list[tuple[float, EllipticalMixture]]] = defaultdict(list)
    for member, weight in weights.items():
        if isinstance(member, MixtureMember):
            share = weight / len(member.fits)
            groups[member.system, member.form.df] += [(share, fit) for fit in member.fits]
        else:
            shares.append(weight)
            parts.append(member.model)
    for (system, _), pairs in groups.items():
        within, fits = map(list, zip(*pairs, strict=True))
        shares.append(sum(within))
        parts.append(Mapped(system.maps, EllipticalMixture.of(within, fits)))
    return WeightedSum(shares, parts)


def cross_validate(
    systems: list[Folds], favoured: list[MixtureMember], rng: np.random.Generator
) -> list[MixtureMember]:
    """Ever larger mixtures, of a few general forms and of those of the `favoured` members.

    No fold's start comes from a fit that saw its rows. A series ends after two steps that do not
    pay, or when two more steps like its last would leave it behind the best member so far.
    """
    series = [(folds, Form()) for folds in systems] + [(systems[0], HEAVY)]
    series += [(f, each.form) for each in favoured for f in systems if f.system is each.system]
    series += [(folds, Form(em.PROPORTIONAL if folds.dim > 1 else em.SHARED)) for folds in systems]
    if systems[0].dim > 1:  # With hardly more rows than columns, no other form can be fitted.
        series.append((systems[0], Form(diagonal=True)))
    members, masses, best = [], systems[0].sample.masses, -np.inf
    for folds, form in dict.fromkeys(series):
        fits: Sequence[EllipticalMixture | None] = [None] * FOLDS
        values: list[float] = []
        for count in _COMPONENT_COUNTS:
            pairs = zip(folds.training, fits, strict=True)
            fits = grown = [rows.fit(form, count, smaller, rng).mixture for rows, smaller in pairs]
            logs = folds.held_out(grown)
            if count > 1 or form.tie == em.FREE:
                transferred = list(map(EllipticalMixture.transferred, grown, folds.to_whole))
                members.append(MixtureMember(folds.system, form, transferred, logs))
            # The floor keeps one stray row from ending the series.
            floor = np.maximum(members[0].held_out - np.log(len(masses)), -700)
            values.append(masses @ np.maximum(logs, floor))
            best = max(best, values[-1])
            is_behind = count >= 4 and values[-1] + 2 * max(np.diff(values)[-1], 0) + _SLACK < best
            is_full = 1.5 * count * (folds.dim + 2) > 0.8 * folds.rows.size
            if is_behind or is_full or np.argmax(values) < len(values) - 2:
                break
    return members


def cross_validate_one(folds: Folds, form: Form, fit: EllipticalMixture) -> MixtureMember:
    """A fit to all rows as a member. Each fold starts from it."""
    pairs = zip(folds.training, map(fit.transferred, folds.to_fold), strict=True)
    refits = [rows.refine(start, form).mixture for rows, start in pairs]
    return MixtureMember(folds.system, form, [fit], folds.held_out(refits))


def choose_by_bic(systems: list[Folds], rng: np.random.Generator) -> dict[MixtureMember, float]:
    """The mixtures with the best BIC on all rows, and the probabilities that it gives them."""
    found, best = {}, -np.inf
    pairs = [(folds, form) for folds in systems for form in _forms_for_bic(folds)]
    # The most general form comes first, so that the others have a mark to fall short of.
    for folds, form in sorted(pairs, key=lambda pair: pair[1] != Form()):
        of_maps = folds.log_volume - folds.system.cost(folds.rows.price)
        evidence, fit = folds.rows.best_by_bic(form, _MOST_BY_BIC, 3, rng, best - of_maps - _SLACK)
        if len(fit.shares) > 1 or form.tie == em.FREE:
            found[folds, form, fit] = evidence + of_maps
            best = max(best, evidence + of_maps)
    odds = {key: np.exp(evidence - best) for key, evidence in found.items() if evidence > best - 3}
    return {cross_validate_one(*key): value / sum(odds.values()) for key, value in odds.items()}


def _forms_for_bic(folds: Folds) -> list[Form]:
    """The BIC needs one fit where the folds need five, so it can try more forms."""
    forms = [Form(), Form(em.SHARED)]
    if folds.dim > 1:
        forms += [Form(em.PROPORTIONAL), *(Form(tie, diagonal=True) for tie in range(3))]
    return forms + [Form(df=df) for df in (2, 4, 8) if folds.system.is_plain]
