"""The systems of coordinates in which mixtures are fitted. Each maps every column on its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.estimators.maps import Chain, Polyline, Rescaling
from hbsim.estimators.stacked.elementary_maps import Ends, MixtureScores
from hbsim.estimators.stacked.mixture import EllipticalMixture, Form, MixtureFitter
from hbsim.estimators.stacked.transformations import (
    KINDS,
    SMOOTH_KINDS,
    Kind,
    Spacings,
    fit_transformation,
    kinds_for_bounds,
)

_MOST_COMPONENTS = 6
"""Of the mixture by which a transformation of one column is judged."""
_TRANSFORMATIONS_ON_A_LINE = 3
"""One column leaves time for more than its best transformation."""


@dataclass(frozen=True, eq=False)
class ColumnModel:
    """A transformation of a column, or with no `kind` a change of units, and then a mixture."""

    kind: Kind | None
    values: Floats
    transform: Chain
    mixture: EllipticalMixture
    bounds: Floats

    def refit(self, column: Floats, masses: Floats) -> "ColumnModel":
        transform = self.transform
        if self.kind is not None and np.ptp(column) > 0:
            spacings = Spacings(column, masses, self.bounds)
            transform = fit_transformation(self.kind, spacings, self.values)[0]
        rows = MixtureFitter(transform.forward(column)[:, None], masses)
        start = self.mixture.transferred([between_maps(self.transform, transform, column)])
        return replace(self, transform=transform, mixture=rows.refine(start, Form()).mixture)

    def scores(self) -> Chain:
        """The map under which this model is the standard normal law."""
        shares, means, widths = self.mixture.shares, self.mixture.means, self.mixture.factors
        if len(shares) == 1:
            return self.transform
        return self.transform.then(MixtureScores(shares, means.ravel(), widths.ravel()))


@dataclass(frozen=True, eq=False)
class Coordinates:
    margins: list[ColumnModel]
    is_scored: bool = False

    @cached_property
    def maps(self) -> list[Chain]:
        return [each.scores() if self.is_scored else each.transform for each in self.margins]

    @property
    def ends(self) -> list[list[float]]:
        """Per column, where a member in this system can jump to zero."""
        firsts = [each.transform.steps[0] for each in self.margins]
        return [[step.low, step.high] if isinstance(step, Ends) else [] for step in firsts]

    @property
    def is_plain(self) -> bool:
        return not self.is_scored and all(each.kind is None for each in self.margins)

    @property
    def parameters(self) -> int:
        """Those of the maps, without the centre and the width that every mixture has anyway."""
        of_scores = sum(3 * (len(each.mixture.shares) - 1) for each in self.margins)
        of_kinds = sum(each.kind.size - 2 for each in self.margins if each.kind)
        return of_kinds + of_scores if self.is_scored else of_kinds

    def cost(self, price: float) -> float:
        """What the BIC charges for the maps, at `price` for a parameter, and for their choice."""
        kinds = [each.kind for each in self.margins if each.kind]
        return price * self.parameters + len(kinds) * np.log(len(KINDS))

    def refit(self, points: Floats, masses: Floats) -> "Coordinates":
        if self.is_plain:
            return self
        pairs = zip(self.margins, points.T, strict=True)
        return replace(self, margins=[each.refit(column, masses) for each, column in pairs])

    def describe(self, names: list[str]) -> str:
        if self.is_plain:
            return "on the data as they are"
        if self.is_scored:
            return "as a copula, on each column's normal scores"
        columns: dict[str, list[str]] = {}
        for each, name in zip(self.margins, names, strict=True):
            if each.kind is not None:
                label = f"column {name}" if name.isdigit() else name
                columns.setdefault(each.kind.name, []).append(label)
        if len(names) == 1:
            return f"after a transformation for {next(iter(columns))}"
        parts = [f"{kind} in {', '.join(its)}" for kind, its in columns.items()]
        return f"after a transformation for {'; for '.join(parts)}"


def between_maps(old: Chain, new: Chain, column: Floats) -> Polyline:
    """From one map's values to another's, through some rows that both were fitted to."""
    knots = np.sort(column)[np.linspace(0, len(column) - 1, 200).astype(int)]
    return Polyline(old.forward(knots), new.forward(knots))


def choose_systems(
    points: Floats, masses: Floats, bounds: Floats, rng: np.random.Generator
) -> list[Coordinates]:
    """The plain system comes first."""
    ranked = [
        rank_column_models(x, masses, ends, rng) for x, ends in zip(points.T, bounds, strict=True)
    ]
    plain = Coordinates([next(each for each in margins if not each.kind) for margins in ranked])
    if len(ranked) == 1:
        transformed = [Coordinates([each]) for each in ranked[0] if each.kind]
        return [plain, *transformed[:_TRANSFORMATIONS_ON_A_LINE]]
    best = [margins[0] for margins in ranked]
    systems = [plain]
    if any(each.kind for each in best):
        systems.append(Coordinates(best))
    if any(len(each.mixture.shares) > 1 for each in best):
        systems.append(Coordinates(best, is_scored=True))
    return systems


def rank_column_models(
    column: Floats,
    masses: Floats,
    bounds: Floats,
    rng: np.random.Generator,
    is_smooth: bool = False,
) -> list[ColumnModel]:
    """A model with no transformation, and one with each kind, in the order of their BIC."""
    spacings, found = Spacings(column, masses, bounds), []
    kinds = SMOOTH_KINDS if is_smooth else KINDS
    for kind in (None, *kinds, *kinds_for_bounds(spacings)):
        transform, values = Chain((Rescaling(spacings.centre, spacings.width),)), np.zeros(2)
        if kind is not None:
            transform, values = fit_transformation(kind, spacings)
        rows = MixtureFitter(transform.forward(column)[:, None], masses)
        evidence, mixture = rows.best_by_bic(Form(), _MOST_COMPONENTS, 2, rng)
        evidence += np.sum(masses * transform.log_slope(column)) - rows.price * (len(values) - 2)
        found.append((evidence, ColumnModel(kind, values, transform, mixture, bounds)))
    return [margin for _, margin in sorted(found, key=lambda pair: -pair[0])]
