"""The systems of coordinates in which mixtures are fitted. Each maps every column on its own."""

from dataclasses import dataclass, replace

import numpy as np

from hbsim.arrays import Floats
from hbsim.estimators.maps import Affine, Chain
from hbsim.estimators.stacked.bends import KINDS, Cells, Kind, fit_bend
from hbsim.estimators.stacked.curves import Ends, MixtureScores
from hbsim.estimators.stacked.mixture import Form, Mixture, Rows

_MOST_COMPONENTS = 6
"""Of the mixture by which a bend of one column is judged."""
_BENDS_ON_A_LINE = 3
"""One column leaves time for more than its best bend."""


@dataclass(frozen=True, eq=False)
class Margin:
    """A model of one column: a bend, or with no `kind` a change of units, and then a mixture."""

    kind: Kind | None
    values: Floats
    bend: Chain
    mixture: Mixture

    def refit(self, column: Floats, masses: Floats) -> "Margin":
        bend = self.bend
        if self.kind is not None:
            bend = fit_bend(self.kind, Cells(column, masses), self.values)[0]
        rows = Rows(bend.forward(column)[:, None], masses)
        return replace(self, bend=bend, mixture=rows.polish(self.mixture, Form()).mixture)

    def scores(self) -> Chain:
        """The map under which this model is the standard normal law."""
        shares, means, widths = self.mixture.shares, self.mixture.means, self.mixture.factors
        if len(shares) == 1:
            return self.bend
        return self.bend.then(MixtureScores(shares, means.ravel(), widths.ravel()))


@dataclass(frozen=True, eq=False)
class System:
    margins: list[Margin]
    is_scored: bool = False

    @property
    def maps(self) -> list[Chain]:
        return [each.scores() if self.is_scored else each.bend for each in self.margins]

    @property
    def ends(self) -> list[list[float]]:
        """Per column, where a member in this system can jump to zero."""
        firsts = [each.bend.steps[0] for each in self.margins]
        return [[step.low, step.high] if isinstance(step, Ends) else [] for step in firsts]

    @property
    def is_plain(self) -> bool:
        return not self.is_scored and all(each.kind is None for each in self.margins)

    @property
    def parameters(self) -> int:
        """Beyond a centre and a width for each column, which every mixture has anyway."""
        of_bends = sum(each.kind.size - 2 for each in self.margins if each.kind)
        of_scores = sum(3 * (len(each.mixture.shares) - 1) for each in self.margins)
        return of_bends + self.is_scored * of_scores

    def refit(self, points: Floats, masses: Floats) -> "System":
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
                columns.setdefault(each.kind.name, []).append(name)
        if len(names) == 1:
            return f"after a bend for {next(iter(columns))}"
        parts = [f"{kind} in column {', '.join(its)}" for kind, its in columns.items()]
        return f"after a bend for {'; for '.join(parts)}"


def choose_systems(points: Floats, masses: Floats, rng: np.random.Generator) -> list[System]:
    """The plain system comes first."""
    ranked = [_rank_margins(column, masses, rng) for column in points.T]
    plain = System([next(each for each in margins if not each.kind) for margins in ranked])
    if len(ranked) == 1:
        return [plain, *[System([each]) for each in ranked[0] if each.kind][:_BENDS_ON_A_LINE]]
    best = [margins[0] for margins in ranked]
    systems = [plain]
    if any(each.kind for each in best):
        systems.append(System(best))
    if any(len(each.mixture.shares) > 1 for each in best):
        systems.append(System(best, is_scored=True))
    return systems


def _rank_margins(column: Floats, masses: Floats, rng: np.random.Generator) -> list[Margin]:
    """A model with no bend, and one with each kind, in the order of their BIC."""
    cells, found = Cells(column, masses), []
    for kind in (None, *KINDS):
        bend, values = Chain((Affine(cells.centre, cells.width),)), np.zeros(2)
        if kind is not None:
            bend, values = fit_bend(kind, cells)
        rows = Rows(bend.forward(column)[:, None], masses)
        evidence, mixture = rows.best_by_bic(Form(), _MOST_COMPONENTS, 2, rng)
        evidence += np.sum(masses * bend.log_slope(column)) - rows.price * (len(values) - 2)
        found.append((evidence, Margin(kind, values, bend, mixture)))
    return [margin for _, margin in sorted(found, key=lambda pair: -pair[0])]
