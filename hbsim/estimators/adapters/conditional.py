"""A function of covariates and responses as an estimator: `fit(X, y)` returns `pdf(X, y)`."""

import inspect
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.base.generators import way_back
from hbsim.estimators.adapters.forms import Evaluate, Fitted, counted_values, is_about_shapes

_TRIAL_ROWS = 5


def takes_a_response(function: Callable[..., Any], settings: Collection[str] = ()) -> bool:
    """Whether its second argument is called y, and has no value."""
    try:
        _, second, *_ = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return second.name == "y" and second.default is second.empty and "y" not in settings


def fit_conditional(function: Callable[..., Any], rows: Floats) -> tuple[Any, Evaluate]:
    """What the function returns, and its density as a function of rows with the response last.

    With one covariate, code that is written for a vector x would set every x against every y. That
    shows in the shape of its values, and it is then fitted again, with the same random numbers.
    """
    if rows.shape[1] > 2:
        return _fitted(function, rows, slice(None, -1))
    restore = way_back()
    try:
        return _fitted(function, rows, slice(None, -1))
    except (ValueError, TypeError) as error:
        if not is_about_shapes(error):
            raise
        restore()
        try:
            return _fitted(function, rows, 0)
        except Exception as other:
            raise (error if is_about_shapes(other) else other) from None


def _fitted(function: Callable[..., Any], rows: Floats, x: slice | int) -> tuple[Any, Evaluate]:
    """`x` picks the covariates from the columns."""
    found = function(rows[:, x].copy(), rows[:, -1].copy())

    def on_rows(method: Callable[..., Any]) -> Evaluate:
        return lambda at: counted_values(method(at[:, x], at[:, -1]), at[:, -1:])

    if of_logs := getattr(found, "score_samples", None) or getattr(found, "logpdf", None):
        density: Evaluate = Fitted(found, on_rows(of_logs))
    elif inspect.isroutine(found) and _takes_one_argument(found):
        density = Fitted(found, on_rows(partial(_log_of_law, found)))
    elif callable(pdf := getattr(found, "pdf", found)):
        density = on_rows(pdf)
    else:
        cause = "It may lack a `return`. " if found is None else ""
        raise InputError(
            f"the function returned {type(found).__name__}. {cause}As its second argument is y, "
            "it must return a function pdf(X, y), a function of X that returns a law of scipy's, "
            "or an object with pdf(X, y) or logpdf(X, y)."
        )
    density(rows[:_TRIAL_ROWS].copy())
    return found, density


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    needed = [each for each in parameters if each.default is each.empty]
    return len(needed) == 1 and needed[0].kind is not needed[0].VAR_POSITIONAL


def _log_of_law(law_at: Callable[..., Any], X: Floats, y: Floats) -> Any:
    if not hasattr(law := law_at(X), "logpdf"):
        raise InputError("a function of X alone must return a law of scipy's. Or write pdf(X, y).")
    return law.logpdf(y)
