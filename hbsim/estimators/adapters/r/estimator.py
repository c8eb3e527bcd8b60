"""An R script as an estimator, and the rivals that ship as such scripts."""

import itertools
import os
import weakref
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats
from hbsim.base.errors import check_choice
from hbsim.estimators.adapters.bandwidth import GaussianKernelSum
from hbsim.estimators.adapters.forms import GRID_ARGUMENTS, first_that_works
from hbsim.estimators.adapters.function import Adapter
from hbsim.estimators.adapters.grid import on_grid
from hbsim.r.scripts import Script, files_of, inspected, named_values, note_data_of
from hbsim.r.session import RError, Session, check_settings, session
from hbsim.user_code.fingerprints import digest, file_hash

_identities = itertools.count()


class REstimator(Adapter):
    """An estimator written in R.

    Parameters
    ----------
    script : path
        A file that defines `estimate <- function(x) function(at) ...`. Both `x` and `at` are
        matrices with one row per point, and the inner function returns densities. If it has an
        argument `log`, it is asked for their logarithms. `max_dimension <- 1` in the file makes a
        study leave the method out where the data have more columns, and `bona_fide <- FALSE`
        says that the estimate need not be a density. `estimate` can also return what `density`,
        `hist` or `KernSmooth::bkde2D` returns, or `list(H = ...)` for the Gaussian kernel estimate
        with that bandwidth matrix. In one dimension H is the square of the bandwidth. If its second
        argument is called `grid`, `at` or `points`, it returns the estimate's values there. If it
        is called `y`, the estimate is conditional: `function(x, y) function(x, y) ...`.
        What it returns may have the attribute `diagnostics`, a named list, which a study stores.
    random_state : int, optional
        For `set.seed`, before each fit.
    **settings
        Numbers, text, flags, lists or matrices of them, or functions of points, as further
        arguments of `estimate`.

    Examples
    --------
    >>> import hbsim
    >>> fit = hbsim.REstimator("fit.R").fit([0.1, 0.4, 0.5])  # doctest: +SKIP
    >>> fit.pdf([0.3])  # doctest: +SKIP
    """

    file_arguments: ClassVar[tuple[str, ...]] = ("script",)
    """In a study's YAML these are relative to the project."""

    def __init__(
        self, script: str | os.PathLike[str], random_state: int | None = None, **settings: Any
    ) -> None:
        check_settings(settings)
        self.script, self.random_state, self.settings = script, random_state, settings

    @property
    def version(self) -> str:
        """It changes with the script, the scripts that it names, R, and its packages."""
        matrices = [name for name, value in self.settings.items() if np.ndim(value) > 1]
        note_data_of(files := files_of(self.script))
        return digest([file_hash(path) for path in files], self.start().versions, *matrices)

    @cached_property
    def bona_fide(self) -> Any:
        return self.start().values.get("bona_fide") is not False

    @property
    def max_dimension(self) -> int | None:
        limit = self.start().values.get("max_dimension")
        return None if limit is None else int(limit)

    @property
    def arguments(self) -> dict[str, str]:
        """Those of `estimate`, each with its default, or with "" if it has none."""
        return self.start().functions["estimate"].defaults

    @property
    def conditional(self) -> bool:
        return list(self.arguments.items())[1:2] == [("y", "")] and "y" not in self.settings

    def software(self) -> list[str]:
        return self.start().versions

    def start(self) -> Script:
        """Start R and load the script's packages, or say how to install what is missing."""
        return inspected(session(), files_of(self.script), ("estimate",))

    def fit(self, X: ArrayLike, y: object = None, **extras: Any) -> Self:
        """Call the script's `estimate` on the rows of X, and on any further columns."""
        second = [pair for pair in self.arguments.items() if pair[0] not in extras][1:2]
        takes_points = any(
            not default and name in GRID_ARGUMENTS and name not in self.settings
            for name, default in second
        )
        rows = self._sample_of(X, y)
        self._session = session()
        self._identity = next(_identities)
        self.n_features_in_ = rows.shape[1]
        seed = np.random.randint(2**31 - 1) if self.random_state is None else self.random_state
        arguments = [
            self._identity,
            str(files_of(self.script)[0]),
            seed % (2**31 - 1),
            rows.shape[1],
            rows.ravel(),
            takes_points,
            self.conditional,
        ]
        named = self.settings | extras
        reply = self._session.call("fit", *arguments, np.array([*named], str), *named.values())
        weakref.finalize(self, _release, self._session, self._identity)
        if len(reply) == 1:
            self.density_ = GaussianKernelSum(rows, reply[0])
        elif reply:
            values, shape, *axes = reply
            values = values.reshape(shape.astype(int), order="F")
            self.density_ = on_grid(axes, values, rows)
        elif takes_points:
            in_r: Any = _FitInR(self._session, self._identity)
            self.density_ = first_that_works([in_r], rows)
        else:
            self.density_ = _FitInR(self._session, self._identity)
        return self

    def score_samples(self, X: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """The logarithm of `pdf`."""
        points = self._points(X, y)
        if isinstance(self.density_, GaussianKernelSum):
            return self.density_.log_pdf(points)
        if isinstance(self.density_, _FitInR):
            values, are_logs = self.density_.evaluate(points)
            if are_logs:
                return values
            if len(values) == len(points) and np.all(values >= 0):
                with np.errstate(divide="ignore"):
                    return np.log(values)
        return super().score_samples(points)

    def diagnostics(self) -> dict[str, Any]:
        """The attribute of that name, of what the script's `estimate` returned."""
        return named_values(self._session.call("diagnostics", self._identity))

    def __getstate__(self) -> dict[str, Any]:
        """The fit itself lives in R, so a copy is unfitted."""
        return {name: vars(self)[name] for name in ("script", "random_state", "settings")}


class _FitInR(NamedTuple):
    holder: Session
    identity: int

    def evaluate(self, points: Floats, logs: bool = True) -> tuple[Floats, bool]:
        """The values, and whether they are logarithms."""
        if not self.holder.is_open:
            raise RError("the R process that held this fit has ended. Fit it again.")
        values, are_logs = self.holder.call(
            "evaluate", self.identity, points.shape[1], points.ravel(), logs
        )
        return values, bool(are_logs[0])

    def __call__(self, points: Floats) -> Floats:
        return self.evaluate(points, logs=False)[0]


def _release(holder: Session, identity: int) -> None:
    holder.finished_with.append(identity)


def ks(random_state: int | None = None) -> REstimator:
    return REstimator(Path(__file__).with_name("ks.R"), random_state)


def mclust(random_state: int | None = None) -> REstimator:
    return REstimator(Path(__file__).with_name("mclust.R"), random_state)


def logspline(random_state: int | None = None) -> REstimator:
    return REstimator(Path(__file__).with_name("logspline.R"), random_state)


def density(bw: str | float = "SJ", random_state: int | None = None) -> REstimator:
    if isinstance(bw, str):
        check_choice("bw", bw, ("SJ", "nrd0", "nrd", "ucv", "bcv"))
    return REstimator(Path(__file__).with_name("density.R"), random_state, bw=bw)
