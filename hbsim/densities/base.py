"""What every true density offers, and the reading of its parameters."""

import ast
import math
import operator
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from inspect import Parameter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from hbsim.base.arrays import Axes, Bools, Floats, Seed, as_generator, grid_points, grid_shape
from hbsim.base.errors import InputError, check_integer, suggestion
from hbsim.base.limits import MAX_LOW_DIMENSION
from hbsim.domains.conditional import CONDITIONAL
from hbsim.domains.space import SPACE, Domain
from hbsim.integration import line
from hbsim.integration.cumulative import Cumulative
from hbsim.text.escaping import markdown
from hbsim.text.numbers import in_words, parameter
from hbsim.user_code.wording import code_in_words

_TYPICAL_DRAWS = 256
_OPERATIONS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}

Extras = dict[str, np.ndarray]
"""By name, columns that come with a sample and are no part of it, as a censoring indicator."""


class Density(ABC):
    """A density with an exact pdf and an exact sampler, zero outside the box `support`."""

    support: Floats
    """Shape (dim, 2): the lower and upper end of each axis, which may be infinite."""
    domain: Domain = SPACE
    square_poles: Sequence[Sequence[float]] = ()
    """Points at which ∫ f² is known to diverge. The integrator looks for others."""
    name = ""
    label = ""
    family = ""
    """A hash of the definition before a study changed any of its settings."""
    fingerprint = ""
    """A hash of the definition. Stored rows are reused only while it stays the same."""
    has_users_code = False
    sampler_name = "sample"
    """For messages: what its definition calls the function that draws, and how that must draw."""
    how_to_draw = "Draw with 'rng', and set no seed of your own."

    @property
    def target(self) -> "Density":
        """The law that is estimated. It is another only where samples are not drawn from it."""
        return self

    @property
    def dim(self) -> int:
        return len(self.support)

    @property
    def is_conditional(self) -> bool:
        """Whether it is the law of its last column, given the others."""
        return self.domain == CONDITIONAL

    @property
    def is_large(self) -> bool:
        """Whether its integrals have so many dimensions that only its own draws can take them."""
        return self.dim > MAX_LOW_DIMENSION and not self.is_conditional

    @property
    def period(self) -> Any:
        """That of each column that is an angle, or None."""
        return self.domain.period

    def pdf(self, X: ArrayLike) -> Floats:
        """The density at the rows of X, which has shape (m, dim)."""
        return self._on_support(self._pdf, X, 0.0)

    def log_pdf(self, X: ArrayLike) -> Floats:
        """Its logarithm, which stays a float where the density itself would underflow."""
        return self._on_support(self._log_pdf, X, -np.inf)

    def _on_support(
        self, formula: Callable[[Floats], Floats], X: ArrayLike, otherwise: float
    ) -> Floats:
        points = np.asarray(X, dtype=float)
        if points.ndim < 2:
            points = points.reshape((-1, 1) if self.dim == 1 else (1, -1))
        if points.ndim > 2 or points.shape[1] != self.dim:
            raise InputError(f"X has shape {np.shape(X)}, and the density takes (m, {self.dim}).")
        if np.isnan(points).any():
            raise InputError("X contains NaN.")
        points = self.domain.reduce(points)
        values = np.full(len(points), otherwise)
        inside = self.contains(points)
        if inside.any():
            with np.errstate(all="ignore"):
                values[inside] = formula(points.copy() if inside.all() else points[inside])
            # Formulas give NaN off their domain. A density from elsewhere is checked for its mass.
            values[np.isnan(values)] = otherwise
        return values

    def sample(self, n: int, rng: Seed = None) -> Floats:
        """Draw n points, as an array of shape (n, dim). `rng` is a Generator or a seed."""
        return self._sample(check_integer("n", n, 0, 10**9), as_generator(rng))

    def observe(self, n: int, rng: np.random.Generator) -> tuple[Floats, Extras]:
        """The same sample, and the further columns that come with it."""
        return self.sample(n, rng), {}

    def contains(self, points: Floats) -> Bools:
        inside, largest = np.ones(len(points), bool), np.finfo(float).max
        for column, ends in zip(points.T, np.clip(self.support, -largest, largest), strict=True):
            inside &= (column >= ends[0]) & (column <= ends[1])
        return inside

    def pdf_on_grid(self, axes: Axes) -> Floats:
        return self.pdf(grid_points(axes)).reshape(grid_shape(axes))

    def typical_height(self) -> float:
        """A tolerance for values of the density is a share of this, whatever the data's units."""
        return float(np.median(self.pdf(self.sample(_TYPICAL_DRAWS, 0))))

    def typical_width(self) -> float:
        """The same for lengths along the first axis."""
        return float(np.ptp(np.quantile(self.sample(_TYPICAL_DRAWS, 0)[:, 0], [0.1, 0.9])))

    def in_words(self) -> str:
        """Its definition, as a phrase of Markdown that can follow "X has"."""
        return f"the density of {code_in_words(self)}"

    def panels(self) -> list[Floats] | None:
        """Per axis, the edges of intervals that cover the mass and are as fine as its features."""
        return None

    def components(self) -> tuple[Floats, list["Density"]] | None:
        """The shares and the parts of a mixture."""
        return None

    def cdf(self, x: ArrayLike) -> Floats:
        """The distribution function, in one dimension."""
        if self.dim > 1:
            raise InputError(f"{self!r} has no cdf(x), which exists on the line alone.")
        return self._cdf(np.ravel(x).astype(float))

    def _cdf(self, x: Floats) -> Floats:
        """By quadrature, to about seven digits, where there is no formula."""
        return (self._running_mass.below(x) / self._running_mass.total).clip(0, 1)

    @cached_property
    def _running_mass(self) -> Cumulative:
        panels = line.prepare(self).panels
        return Cumulative(panels.x, panels.at_nodes.f)

    def ppf(self, q: Floats) -> Floats:
        """The quantile function, by bisection over all floats."""
        ends = np.clip(self.support[0], -1e300, 1e300)
        low, high = (np.full(len(q), rank) for rank in _rank(ends))
        for _ in range(64):
            middle = low // 2 + high // 2
            is_below = self.cdf(np.sign(middle) * np.abs(middle).view(float)) < q
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.sign(high) * np.abs(high).view(float)

    def from_scores(self, scores: Floats) -> Floats:
        """Points with this law, from independent standard normal scores of shape (n, dim)."""
        if self.dim > 1:
            raise InputError(
                "a series needs a law on the line, one normal law, or a product or copula of such, "
                "perhaps transformed."
            )
        return self.ppf(ndtr(scores[:, 0]))[:, None]

    @abstractmethod
    def _pdf(self, points: Floats) -> Floats: ...

    def _log_pdf(self, points: Floats) -> Floats:
        return np.log(self._pdf(points))

    @abstractmethod
    def _sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    def __repr__(self) -> str:
        return f"<density {self.name or type(self).__name__} in {self.dim} dimension(s)>"


def _rank(x: Floats) -> Any:
    """Integers that count the floats from zero to x."""
    return np.sign(x).astype(np.int64) * np.abs(x).view(np.int64)


def check_keys(given: object, required: Iterable[str], optional: Iterable[str] = ()) -> None:
    """Refuse a definition with a missing key, or with one that would be ignored."""
    valid = [*required, *optional]
    if not isinstance(given, Mapping):
        raise InputError(f"expected the keys {', '.join(valid)}, and got {given!r}.")
    for key in given:
        if key not in valid:
            raise InputError(
                f"unknown key {key!r}.{suggestion(key, valid)} The keys are {', '.join(valid)}."
            )
    for key in required:
        if key not in given:
            raise InputError(f"the key {key!r} is missing.")


def signature_keys(
    parameters: Collection[Parameter], given: Iterable[str]
) -> tuple[list[str], list[str]]:
    """The required and the optional keys of a call. With **settings, any that are `given`."""
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
    is_open = len(named) < len(parameters)
    required = [p.name for p in named if p.default is p.empty]
    return required, [*given] if is_open else [p.name for p in named if p.name not in required]


def numbers(key: str, value: Any, finite: bool = True) -> Floats:
    """An array from numbers, or from text such as '1/3' and '1e-3'."""

    def convert(item: Any) -> Any:
        if isinstance(item, list | tuple | np.ndarray):
            return [convert(inner) for inner in item]
        if isinstance(item, str) and re.search("pi|π", item):
            return _with_pi(item)
        return float(Fraction(item) if isinstance(item, str) and "/" in item else item)

    try:
        array = np.array(convert(value), dtype=float)
    except (TypeError, ValueError, ZeroDivisionError, SyntaxError, KeyError):
        array = np.array(np.nan)
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise InputError(
            f"{key}: got {value!r}. It accepts numbers, and fractions such as 1/3 or 2*pi/3."
        )
    return array


def _with_pi(text: str) -> float:
    """Such as 'pi + 2', '3pi/4' or 'pi/sqrt(3)'."""

    def value(node: Any) -> float:
        if isinstance(node, ast.BinOp):
            return float(_OPERATIONS[type(node.op)](value(node.left), value(node.right)))
        if isinstance(node, ast.UnaryOp):
            return float(_OPERATIONS[type(node.op)](value(node.operand)))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "sqrt" and len(node.args) == 1:
            return math.sqrt(value(node.args[0]))
        return math.pi if ast.unparse(node) == "pi" else float(ast.literal_eval(node))

    written = re.sub(r"(?<=[\d.]) *pi", "*pi", text.replace("π", "pi").replace("−", "-"))
    return value(ast.parse(written.strip(), mode="eval").body)


def one_number(key: str, value: Any) -> float:
    if (array := numbers(key, value)).ndim:
        raise InputError(
            f"{key}: got {value!r}. It accepts one number. To sweep it, give the list in the "
            f"study, as densities.NAME.{key}=[...]."
        )
    return float(array)


def read_box(key: str, value: Any, dim: int) -> Floats:
    """A box from one [low, high] pair per axis. None stands for all of space."""
    if value is None:
        return np.tile([-np.inf, np.inf], (dim, 1))
    box = np.atleast_2d(numbers(key, value, finite=False))
    if box.shape != (dim, 2) or not np.all(box[:, 0] < box[:, 1]):
        raise InputError(f"{key}: got {value!r}. It accepts {dim} pair(s) [low, high], low < high.")
    return box


def read_weights(components: Any, required: list[str], optional: list[str]) -> Floats:
    """Check the keys of a mixture's components, and return their weights scaled to sum one."""
    if not isinstance(components, list) or not components:
        raise InputError("components: it accepts a list of one or more components.")
    for component in components:
        check_keys(component, required, ["weight", *optional])
    weights = numbers("weight", [component.get("weight", 1) for component in components])
    if weights.ndim != 1 or np.any(weights <= 0):
        raise InputError(f"weight: got {weights.tolist()}. It accepts positive numbers.")
    return weights / weights.sum()


def symmetrised(matrix: Floats) -> Floats | None:
    """None unless the matrix is symmetric but for rounding, as a computed one is."""
    is_close = np.allclose(matrix, matrix.T, rtol=0, atol=1e-10 * np.abs(matrix).max())
    return (matrix + matrix.T) / 2 if is_close else None


def box_in_words(box: Floats) -> str:
    """Such as "[0, 1] × [0, ∞)", as Markdown."""
    sides = (f"[{parameter(low)}, {parameter(high)}]" for low, high in box)
    return markdown(" × ".join(sides).replace("[−∞", "(−∞").replace("∞]", "∞)"))


def parts_in_words(parts: Sequence[Density], weights: Floats | None = None) -> str:
    """In braces, so that it is clear where a nested definition ends."""
    texts = [f"{{{part.in_words()}}}" for part in parts]
    if weights is not None:
        texts = [f"{parameter(w)} of {text}" for w, text in zip(weights, texts, strict=True)]
    return in_words(texts)


def read_period(value: Any) -> float:
    if (period := one_number("period", value)) <= 0:
        raise InputError(f"period: got {value!r}. It accepts a positive number, such as 360 or 24.")
    return period
