"""The contract between a study and an estimator."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Protocol, Self

from hbsim.base.arrays import Axes, Floats

TRUE_SUPPORT, TRUE_PDF, TRUE_PERIOD = OF_TRUTH = "truth.support", "truth.pdf", "truth.period"
"""As a setting of a method, each stands for that part of the cell's truth."""
DOMAINS = ("space", "circle", "sphere", "torus", "copula", "conditional")
EVENT = "event"
"""The further column of a censored sample, which is true where a time was observed."""


class Estimator(Protocol):
    """All that a study asks of an estimator. No class needs to derive from this one.

    Only `fit` is required, with one of `score_samples` and `pdf`. Everything else is optional.
    Points are matrices with one row per point. A constructor that has an argument `random_state`
    gets a seed there, unless the study sets it.
    """

    bona_fide: bool = True
    """False if the estimate can be negative, or have a mass other than one. It then needs `pdf`."""
    conditional: bool | str = False
    """True if it estimates the law of y given x. Then `fit`, `pdf` and `score_samples` take (X, y),
    where y is a vector. With "also" it does so wherever there is a response, and elsewhere takes X
    alone. Any other method is fitted to the joint sample, and normalised over y."""
    max_dimension: int | None = None
    """The method is left out of cells with more dimensions, a response included."""
    domains: tuple[str, ...] | None = None
    """It is left out of cells on any other of the DOMAINS than these."""
    version: int | str | None = None
    """It is part of the method's key, so a new value outdates the stored rows."""
    file_arguments: tuple[str, ...] = ()
    """The constructor's arguments that are paths. In YAML they are relative to the project."""
    jumps_: Axes | None = None
    """For each axis, the places where the fit jumps. Grids for measuring get edges there."""
    mass_: float | None = None
    """The fit's exact mass. What it lacks of one is then known not to hide in a spike."""
    level_: int | None = None
    """It is stored as `level`."""
    n_coefficients_: int | None = None
    """It is stored as `coefficients`."""

    def fit(self, X: Floats) -> object:
        """Estimate the density of the rows of X. What it returns is ignored.

        A further argument with the name of one of the sample's extras, such as `event`, gets that.
        """

    def score_samples(self, X: Floats) -> Floats:
        """The log density at the rows of X."""

    def pdf(self, X: Floats) -> Floats:
        """The density at the rows of X."""

    def pdf_on_grid(self, axes: Axes) -> Floats:
        """The density on a tensor grid, through which errors are measured much faster."""

    def diagnostics(self) -> Mapping[str, Any]:
        """What to store with the fit's row, as a column for each key."""

    @classmethod
    def fit_many(cls, estimators: Sequence[Self], X: Floats) -> None:
        """Fit several settings to one sample, and do what they have in common once."""

    def same_estimate(self) -> Hashable:
        """Equal for two fits of one `fit_many` that are the same density, to be measured once."""


_NOT_INHERITED = ("fit_many", "same_estimate")
"""A subclass that changes `fit` would be bypassed by its parent's shortcuts."""


def hook(estimator: Any, name: str) -> Any:
    """An optional member of an estimator or its class: a value, a method, or else the default."""
    declared = getattr(Estimator, name)
    kind = estimator if isinstance(estimator, type) else type(estimator)
    if name in _NOT_INHERITED and name not in vars(kind):
        return None
    if not callable(declared):
        return getattr(estimator, name, declared)
    return found if callable(found := getattr(estimator, name, None)) else None


def is_conditional(estimator: Any) -> bool:
    """Whether it takes a response. A user's attribute of that name may mean something else."""
    declared = hook(estimator, "conditional")
    return declared is True or (isinstance(declared, str) and declared == "also")
