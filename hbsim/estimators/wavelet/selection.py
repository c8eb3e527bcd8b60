"""The paper's estimator: level and threshold by Hellinger-Bhattacharyya cross-validation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Axes, Floats, Ints
from hbsim.base.errors import InputError, check_choice, check_integer
from hbsim.base.limits import MAX_DELTA_J, MAX_LEVEL
from hbsim.estimators import progress
from hbsim.estimators.names import CRITERIA, RULES
from hbsim.estimators.wavelet.leave_one_out import weighted_sums
from hbsim.estimators.wavelet.neighbours import WeightedSample, omega
from hbsim.estimators.wavelet.threshold_path import Path, follow_rankings
from hbsim.estimators.wavelet.tiles import stack_levels
from hbsim.wavelets.basis import LevelCover, cover
from hbsim.wavelets.expansion import Expansion, Lattice
from hbsim.wavelets.family import Family
from hbsim.wavelets.marginal import SquareMarginal
from hbsim.wavelets.sampling import sample_square

MAX_FUNCTIONS_PER_POINT = 1_000_000


class Settings(NamedTuple):
    """The choices that can differ between fits which share their work."""

    criterion: str
    rule: str
    delta_j: int
    max_level: int | None = None


def check_settings(criterion: object, rule: object, delta_j: object, max_level: object) -> Settings:
    return Settings(
        check_choice("criterion", criterion, CRITERIA),
        check_choice("rule", rule, RULES),
        check_integer("delta_j", delta_j, 1, MAX_DELTA_J),
        None if max_level is None else check_integer("max_level", max_level, 0, MAX_LEVEL),
    )


@dataclass(frozen=True, eq=False)
class WaveletFit:
    """The estimate ĝ, of norm one, and how it was chosen."""

    root: Expansion
    norm: float
    """‖g̊‖, the norm before normalising."""
    level: int
    level_curve: Floats
    threshold_curve: Floats
    """The criterion for τ = 1, 2, …"""
    bhattacharyya: float
    coefficients: int

    def log_pdf(self, points: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return 2 * np.log(np.abs(self.root.at(points)))

    def pdf_on_grid(self, axes: Axes) -> Floats:
        root = self.root.on_grid(axes)
        return np.square(root, out=root)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return sample_square(self.root, count, rng)

    def marginal(self, columns: list[int]) -> SquareMarginal:
        return SquareMarginal(self.root, columns)


def normalised_criterion(n: int, k: int, normalised: Floats) -> Floats:
    """B̂ = ω_n Σ_i w_i |G_i| / √N_i. A candidate with some N_i ≤ 0 is ruled out."""
    return np.where(np.isfinite(normalised), omega(n, k) * normalised, -np.inf)


def unnormalised_criterion(n: int, k: int, absolute: Floats, energy: Floats) -> Floats:
    """B̂∘ = ω_n ω_{n−1} Σ_i w_i |G_i| − Q / 2. A candidate with Q ≤ 0 is ruled out."""
    return np.where(energy > 0, omega(n, k) * omega(n - 1, k) * absolute - energy / 2, -np.inf)


def threshold_scores(
    rule: str, sums: Floats, deviations: Floats, level: Ints, coarsest: int, top: int
) -> Floats:
    """The score by which a rule ranks details. `coarsest` is j₀ and `top` is J."""
    match rule:
        case "universal":
            return np.abs(sums)
        case "level_dependent":
            return np.abs(sums) / np.sqrt(top - level)
        case "level_increasing":
            return np.abs(sums) / np.sqrt(level - coarsest + 1)
        case _:
            with np.errstate(divide="ignore"):
                return np.abs(sums) / deviations


class Fitter:
    """Fits of one family to one sample. Whatever they have in common is computed once."""

    def __init__(self, sample: WeightedSample, family: Family, neighbours: int) -> None:
        self.sample, self.family, self.k = sample, family, neighbours
        self.n, self.dim = sample.points.shape
        if (met := (2 * family.width) ** self.dim) > MAX_FUNCTIONS_PER_POINT:
            raise InputError(
                f"wavelet: with {family.name} in {self.dim} dimensions a point meets {met:,} "
                f"functions a level, and the limit is {MAX_FUNCTIONS_PER_POINT:,}. "
                "Use a shorter wavelet, such as db2 or haar, or fewer columns."
            )
        if not sample.weights.any():
            raise InputError(
                "every row is repeated, so every neighbour weight is zero. Use ties='spread'."
            )
        self._covers: dict[int, LevelCover] = {}
        self._levels: dict[int, tuple[Floats, dict[str, float]]] = {}
        self._linear: dict[int, tuple[Expansion, float]] = {}

    def fit(self, requests: Sequence[Settings]) -> list[WaveletFit]:
        """One fit per request. Each is the same, bit for bit, whatever the others are."""
        curves = {r: self.level_curve(r.criterion, r.max_level) for r in requests}
        levels = {request: _first_maximum(curve, "level") for request, curve in curves.items()}
        fits = {r: self.linear_fit(levels[r], curves[r]) for r in curves if r.rule == "none"}
        for top in {levels[request] for request in curves if request not in fits}:
            alike = {r: curves[r] for r in curves if r not in fits and levels[r] == top}
            fits |= self._threshold(top, alike)
        return [fits[request] for request in requests]

    def finer(self, request: Settings, fit: WaveletFit) -> WaveletFit:
        """The estimate of the next level, which the criterion has tried and passed over."""
        if request.rule == "none":
            return self.linear_fit(fit.level + 1, fit.level_curve)
        return self._threshold(fit.level + 1, {request: fit.level_curve})[request]

    def level_curve(self, criterion: str, max_level: int | None = None) -> Floats:
        """Step 1: the criterion from level 0 to `max_level`, or to the first that is no better."""
        if max_level is not None:
            return np.array([self._level(j)[1][criterion] for j in range(max_level + 1)])
        curve = [self._level(0)[1][criterion]]
        for level in range(1, MAX_LEVEL + 1):
            curve.append(self._level(level)[1][criterion])
            if curve[-1] <= curve[-2]:
                return np.array(curve)
        raise InputError(
            f"the criterion still rises at level {MAX_LEVEL}, which is the limit. Use rescale=True."
        )

    def linear_fit(self, level: int, curve: Floats) -> WaveletFit:
        """The estimate from all the fathers of one level, without thresholding."""
        sums = self._level(level)[0]
        if level not in self._linear:
            lattice = Lattice(self.family, level, self._cover(level).sites, False)
            self._linear[level] = self._normalise([lattice], [sums[:, None]])
        root, norm = self._linear[level]
        count = int(np.count_nonzero(sums))
        return WaveletFit(root, norm, level, curve, np.empty(0), float(curve[level]), count)

    def _cover(self, level: int) -> LevelCover:
        progress.step()
        if level not in self._covers:
            extent = np.abs(self.sample.points).max() * 2.0**level
            if extent > 2.0**50:
                raise InputError(
                    f"the data are too far from the origin for level {level}. Use rescale=True."
                )
            self._covers[level] = cover(self.sample.points, level, self.family.width)
        return self._covers[level]

    def _level(self, level: int) -> tuple[Floats, dict[str, float]]:
        """The sums of a level's fathers, and both criteria with K as those fathers."""
        if level not in self._levels:
            basis = stack_levels(self.sample.points, self.family, [self._cover(level)], False)
            sums, fathers = weighted_sums(self.sample.first_terms, basis), np.arange(basis.size)
            (path,) = follow_rankings(self.sample.terms, basis, sums, [(fathers, fathers[:0])])
            energy = omega(self.n, self.k) ** 2 * np.array([np.sum(sums.primal * sums.dual)])
            criteria = {
                "normalised": normalised_criterion(self.n, self.k, path.normalised),
                "unnormalised": unnormalised_criterion(self.n, self.k, path.absolute, energy),
            }
            self._levels[level] = (
                sums.primal,
                {name: value.item() for name, value in criteria.items()},
            )
        return self._levels[level]

    def _threshold(self, top: int, curves: dict[Settings, Floats]) -> dict[Settings, WaveletFit]:
        """Step 2, for the requests that chose the level `top`."""
        covers = [self._cover(j) for j in range(top - max(r.delta_j for r in curves), top)]
        basis = stack_levels(self.sample.points, self.family, covers, details=True)
        sums = weighted_sums(self.sample.terms, basis)
        wanted = sorted({_ranking_of(request) for request in curves})
        rankings = dict(
            zip(wanted, _rank(covers, sums.primal, sums.deviations, wanted), strict=True)
        )
        followed = follow_rankings(self.sample.terms, basis, sums, list(rankings.values()))
        paths = dict(zip(wanted, followed, strict=True))

        lattices = [Lattice(self.family, c.level, c.sites, True) for c in covers]
        ends = np.cumsum([0, *(len(level.sites) for level in covers)])
        fits, estimates = {}, {}
        for request, level_curve in curves.items():
            fathers, details = rankings[_ranking_of(request)]
            curve = self._threshold_curve(request.criterion, paths[_ranking_of(request)])
            # Should no detail have a non-zero sum, the fathers alone are the estimate.
            tau = _first_maximum(curve[1:], "threshold") + 1 if len(details) else 0
            kept = np.concatenate([fathers, details[:tau]])
            if (choice := (_ranking_of(request), tau)) not in estimates:
                coefficients = np.zeros((ends[-1], 2**self.dim))
                coefficients.reshape(-1)[kept] = sums.primal[kept]
                by_level = [coefficients[start:end] for start, end in pairwise(ends)]
                used = slice(-request.delta_j, None)
                estimates[choice] = self._normalise(lattices[used], by_level[used])
            count, best = int(np.count_nonzero(sums.primal[kept])), float(curve[tau])
            fits[request] = WaveletFit(*estimates[choice], top, level_curve, curve[1:], best, count)
        return fits

    def _threshold_curve(self, criterion: str, path: Path) -> Floats:
        if criterion == "normalised":
            return normalised_criterion(self.n, self.k, path.normalised)
        energy = omega(self.n - 1, self.k) ** 2 * path.mean_norm
        return unnormalised_criterion(self.n, self.k, path.absolute, energy)

    def _normalise(self, lattices: list[Lattice], sums: list[Floats]) -> tuple[Expansion, float]:
        """ĝ = g̊ / ‖g̊‖, and ‖g̊‖."""
        norm = float(np.sqrt(Expansion(self.family, lattices, sums).squared_norm()))
        root = Expansion(self.family, lattices, [level / norm for level in sums])
        return root, omega(self.n, self.k) * norm


def _rank(
    covers: list[LevelCover], sums: Floats, deviations: Floats, wanted: list[tuple[str, int]]
) -> Iterator[tuple[Ints, Ints]]:
    """For each rule and ΔJ, the fathers at j₀ and the details from the highest score down."""
    top, orientations = covers[-1].level + 1, 2 ** covers[-1].sites.shape[1]
    level = np.repeat([c.level for c in covers], [len(c.sites) * orientations for c in covers])
    is_father = np.arange(len(sums)) % orientations == 0
    for rule, delta_j in wanted:
        coarsest = top - delta_j
        c = np.flatnonzero(~is_father & (level >= coarsest) & (sums != 0))
        scores = threshold_scores(rule, sums[c], deviations[c], level[c], coarsest, top)
        yield np.flatnonzero(is_father & (level == coarsest)), c[np.argsort(-scores, kind="stable")]


def _ranking_of(request: Settings) -> tuple[str, int]:
    """With one level of details, the rules that scale by level rank as the universal one does."""
    same = request.delta_j == 1 and request.rule != "jackknife"
    return "universal" if same else request.rule, request.delta_j


def _first_maximum(curve: Floats, what: str) -> int:
    best = int(np.argmax(curve))
    if not np.isfinite(curve[best]):
        raise InputError(
            f"no {what} has a positive leave-one-out norm on these data. "
            "Use more rows, or an orthogonal family such as sym4."
        )
    return best
