"""The forms in which people write an estimator as a function, each as a function of points.

hbsim's samples and points are matrices. Code for the line is often written for vectors, and then
gets those.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

from hbsim.base.arrays import Floats
from hbsim.base.errors import FOR_THE_LINE, DataWarning, InputError
from hbsim.base.generators import seeded, states_kept, way_back
from hbsim.estimators.adapters.grid import InterpolatedDensity, on_grid

Evaluate = Callable[[Floats], Any]

GRID_ARGUMENTS = ("grid", "at", "points")
"""The names of a second argument by which a function asks for the points of its estimate."""
_OF_SHAPES = re.compile(
    r"shape|dimension|\b1-?d\b|broadcast|too deep|scalar|ambiguous|values for", re.I
)
"""In the errors that numpy, scipy and pandas raise for a matrix in place of a vector."""
_TRIAL_SHARES = np.array([0.52, 0.13, 0.86, 0.31, 0.97, 0.02, 0.995])
"""Of the sample, below the points of a trial: in no order, and not evenly spaced."""
_NODES = 4096
_MOST_PAIRS = 2**22
"""Of points and rows in one call. Such functions often hold a matrix with an entry for each."""


def counted_values(values: Any, points: Floats) -> Floats:
    """One for each point."""
    found = np.ravel(np.asarray(values, dtype=float))
    if len(found) == len(points):
        return found
    if len(found) == points.size:
        raise InputError(
            f"the estimate seems to be for one dimension, and this sample has {points.shape[1]}: "
            f"it gave a value for each coordinate. {FOR_THE_LINE}"
        )
    raise InputError(f"the estimate gave {len(found)} values for {len(points)} points.")


def as_matrix_or_vector(call: Evaluate, matrix: Floats) -> tuple[Any, bool]:
    """What the call returns, and whether it needed a vector.

    The second try has the random numbers of the first, so it is no second chance for a fit.
    """
    if matrix.shape[1] > 1:
        return call(matrix), False
    restore = way_back()
    vector = matrix[:, 0].copy()
    try:
        return call(matrix), False
    except (ValueError, TypeError) as error:
        if not is_about_shapes(error):
            raise
        restore()
        try:
            return call(vector), True
        except Exception as other:
            raise (error if is_about_shapes(other) else other) from None


@contextmanager
def missing_argument_explained() -> Iterator[None]:
    try:
        yield
    except TypeError as error:
        if not (found := re.search(r"missing 1 required positional argument: (\S+)", str(error))):
            raise
        raise TypeError(
            f"{error}. If {found[1]} stands for the points at which to estimate, call it grid, at "
            "or points. If it is the response, call it y. If it is a setting, give it a value or "
            "a default."
        ) from error


def is_about_shapes(error: object) -> bool:
    """Whether an error, or its text, is what code raises for an array of another shape."""
    return isinstance(error, IndexError) or _OF_SHAPES.search(str(error)) is not None


class Fitted:
    """A law or a fitted estimator of some library, which gives logarithms."""

    def __init__(self, original: Any, log_pdf: Evaluate) -> None:
        self.original = original
        self.log_pdf = log_pdf

    def __call__(self, points: Floats) -> Floats:
        return np.exp(self.log_pdf(points))

    @property
    def sample(self) -> Any:
        return self.original.sample


def density_of(found: Any, sample: Floats) -> Evaluate:
    """From whatever a function of the sample has returned."""
    owner = getattr(found, "__self__", None)
    if isinstance(owner, gaussian_kde) and found.__name__ in ("pdf", "evaluate"):
        found = owner
    if isinstance(found, gaussian_kde):
        if found.d != sample.shape[1]:
            raise InputError(
                f"the gaussian_kde has {found.d} dimension(s), and this sample has "
                f"{sample.shape[1]}. It takes the sample as X.T. {FOR_THE_LINE}"
            )
        return Fitted(found, lambda points: log_of_kde(found, points))
    if isinstance(found, tuple | list) and len(found) == 2:
        return on_grid(found[0], found[1], sample)
    if callable(found) and not type(found).__module__.startswith("scipy.stats"):
        return found
    if hasattr(found, "score_samples"):
        return Fitted(found, found.score_samples)
    if hasattr(found, "logpdf"):
        return Fitted(found, lambda x: found.logpdf(x[:, 0] if x.shape[1] == 1 else x))
    for name in ("pdf", "evaluate"):
        if callable(method := getattr(found, name, None)):
            return method
    cause = "It may lack a `return`. " if found is None else ""
    raise InputError(
        f"the function returned {type(found).__name__}. {cause}It must return a function from "
        "points to densities, a continuous law of scipy's, a fitted estimator, or a grid and its "
        "values. To return values alone, give it a second argument called grid."
    )


def log_of_kde(kde: gaussian_kde, points: Floats) -> Floats:
    """The plain values take a fraction of the time, so the logarithms are for where they vanish."""
    with np.errstate(divide="ignore"):
        values = np.log(kde(points.T))
    if (far := values < -600).any():
        values[far] = kde.logpdf(points[far].T)
    return values


def density_at_points(function: Callable[[Floats, Floats], Any], sample: Floats) -> Evaluate:
    """From a function of the sample and the points. Each call gets the same random numbers."""
    seed = np.random.randint(2**31)

    def way(form: Callable[[Floats], Floats]) -> Evaluate:
        def evaluate(points: Floats) -> Any:
            with states_kept():
                return seeded(seed, lambda: function(form(sample).copy(), form(points).copy()))

        return evaluate

    # Code for matrices fails on vectors, while code for vectors can go wrong without a sign.
    on_line = [way(np.ravel)] if sample.shape[1] == 1 else []
    return first_that_works([*on_line, way(np.asarray)], sample)


def first_that_works(ways: Sequence[Evaluate], sample: Floats) -> Evaluate:
    """Of several ways to ask for values, the first whose value at a point depends on that alone.

    Some functions rescale over their grid, or take it to be even. Those get one such grid.
    """
    errors = []
    for evaluate in ways:
        try:
            if _is_pointwise(evaluate, sample):
                return _in_chunks(evaluate, max(_MOST_PAIRS // sample.size, 64))
        except Exception as error:
            errors.append(error)
    if sample.shape[1] > 1:
        raise (
            errors[-1]
            if errors
            else InputError(
                "its value at a point depends on the other points that it is asked for. Return a "
                "grid of your own, and the values on it."
            )
        )
    margin = max(np.ptp(sample) / 4, 3 * sample.std())
    grid = np.linspace(sample.min() - margin, sample.max() + margin, _NODES)[:, None]
    for evaluate in ways:
        try:
            found = InterpolatedDensity(grid, counted_values(evaluate(grid), grid), sample)
        except Exception as error:
            errors.append(error)
        else:
            message = f"It needs a whole, even grid, so it got one of {_NODES:,} points."
            warnings.warn(message, DataWarning, stacklevel=2)
            return found
    telling = [error for error in errors if not is_about_shapes(error)]
    raise (telling or errors)[-1]


def _is_pointwise(evaluate: Evaluate, sample: Floats) -> bool:
    points = np.quantile(sample, _TRIAL_SHARES, axis=0)
    if sample.shape[1] > 1:  # The columns' quantiles need not make a point of the domain.
        points = sample[(_TRIAL_SHARES * len(sample)).astype(int)]
    # As many points as rows, or as columns, would hide a wrong shape.
    counts = [count for count in (7, 6, 5, 4) if count not in sample.shape]
    many = points[: counts[0]]
    few = points[: counts[1]][::-1]
    of_many, of_few = (counted_values(evaluate(each), each) for each in (many, few))
    return np.allclose(of_many[: len(few)][::-1], of_few, rtol=1e-6, atol=0, equal_nan=True)


def _in_chunks(evaluate: Evaluate, size: int) -> Evaluate:
    def chunked(points: Floats) -> Floats:
        parts = np.split(points, range(size, len(points), size))
        return np.concatenate([counted_values(evaluate(part), part) for part in parts])

    return chunked
