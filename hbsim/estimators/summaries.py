"""What every fitted density can tell of itself: marginals, quantiles, regions and pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from hbsim.base.arrays import Floats, Seed
from hbsim.base.errors import InputError, check_choice, check_integer
from hbsim.estimators.cdf_table import CdfTable
from hbsim.estimators.composition import select
from hbsim.estimators.evaluation import PointwiseDensity


class FittedDensity(PointwiseDensity):
    """A density of mass one: a fitted estimator, or a marginal of one."""

    outliers_: Floats
    atoms_: list[dict[float, float]]
    _table: CdfTable | None

    def marginal(self, columns: int | str | Sequence[int | str]) -> "FittedDensity":
        """The density of some of the columns, with the others integrated out.

        Parameters
        ----------
        columns : int, str or a list of them
            Positions from 0, or names, in the order that the result is to have.

        Returns
        -------
        FittedDensity
            It has all the methods of a fitted estimator.

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful())
        >>> fit.marginal(["waiting"]).sample(3, 0).shape
        (3, 1)
        """
        model, dim = self._density().inner, self.n_features_in_
        names = list(getattr(self, "feature_names_in_", ()))
        chosen = [
            names.index(check_choice("columns", each, names, "" if names else "positions from 0"))
            if isinstance(each, str)
            else check_integer("columns", each, -dim, dim - 1) % dim
            for each in np.atleast_1d(np.array(columns, dtype=object))
        ]
        if not chosen or len(set(chosen)) < len(chosen):
            raise InputError(f"columns: got {columns!r}. Name at least one, and each only once.")
        part = FittedDensity()
        part._model = select(model, chosen, dim)
        part.n_features_in_, part._table = len(chosen), None
        part.bounds_, part._limits = self.bounds_[chosen], self._limits[chosen]
        part.outliers_ = self.outliers_[:, chosen]
        for name in ("atoms_", "_maps", "_model_jumps"):
            setattr(part, name, [getattr(self, name)[a] for a in chosen])
        if names:
            part.feature_names_in_ = self.feature_names_in_[chosen]
        return part

    def cdf(self, x: ArrayLike) -> Floats:
        """The distribution function, in one dimension. Quadrature gives it to about 1e-4.

        Parameters
        ----------
        x : number or array-like

        Returns
        -------
        ndarray with the shape of `x`, or a vector if `x` is a table of one column

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful())
        >>> fit.marginal("waiting").cdf([0, 76, 200]).round(1).tolist()
        [0.0, 0.5, 1.0]
        """
        table, places = self._distribution("cdf"), _as_numbers("x", x)
        shares = table.cdf(self._maps[0].forward(np.clip(places.ravel(), -1e308, 1e308)))
        low, high = self._limits[0]
        if self._maps[0].is_periodic:  # The table begins at the circle's cut, and not at `low`.
            at, start = self._maps[0].forward(places.ravel()), self._maps[0].forward(low[None])
            shares = shares - table.cdf(start) + np.where(at < start, 1, 0)
        return np.where(
            places <= low, 0, np.where(places >= high, 1, shares.reshape(places.shape))
        )[()]

    def ppf(self, q: ArrayLike) -> Floats:
        """The quantile function, in one dimension: the inverse of `cdf`.

        Parameters
        ----------
        q : number or array-like
            Probabilities. 0 and 1 give the bounds, or ±∞ where there are none.

        Returns
        -------
        ndarray with the shape of `q`

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful()["eruptions"])
        >>> round(fit.ppf(0.5))
        4
        """
        table, shares = self._distribution("ppf"), _as_numbers("q", q)
        if np.any((shares < 0) | (shares > 1)):
            raise InputError("q: it accepts probabilities from 0 to 1.")
        low, high = self._limits[0]
        wanted = shares.ravel()
        if self._maps[0].is_periodic:
            wanted = (wanted + table.cdf(self._maps[0].forward(low[None]))) % 1
        places = np.clip(self._maps[0].backward(table.ppf(wanted)), low, high)
        return np.where(
            shares == 0, low, np.where(shares == 1, high, places.reshape(shares.shape))
        )[()]

    def hdr_levels(
        self, probabilities: ArrayLike = (0.5, 0.9), n_samples: int = 50_000, random_state: Seed = 0
    ) -> Floats:
        """For each p, the level c whose highest-density region {f̂ ≥ c} has probability p.

        Parameters
        ----------
        probabilities : array-like
        n_samples : int
            c is a quantile of f̂ over this many draws, so p is met to about 0.5 / √n_samples.
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray with the shape of `probabilities`

        References
        ----------
        Hyndman, R. J. (1996). Computing and graphing highest density regions. The American
        Statistician, 50, 120-126.

        Examples
        --------
        >>> import hbsim
        >>> fit = hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful())
        >>> fit.hdr_levels([0.5]).round(2).tolist()
        [0.02]
        """
        shares = np.asarray(probabilities, dtype=float)
        if not np.all((shares > 0) & (shares < 1)):
            raise InputError(f"probabilities: got {shares}. It accepts values in (0, 1).")
        draws = self.sample(n_samples, random_state)
        return np.quantile(np.exp(self._density().log_pdf(draws)), 1 - shares)

    def mode(self) -> Floats:
        """The highest point of the estimate, by local searches from the best of 5,000 draws.

        They stay within the data's range. Beyond it a fitted end can have a pole with next to no
        mass.

        Returns
        -------
        ndarray of shape (d,)

        Examples
        --------
        >>> import hbsim
        >>> hbsim.CrossValidatedKDE().fit(hbsim.load_old_faithful()["eruptions"]).mode().shape
        (1,)
        """
        log_pdf = self._density().log_pdf
        low, high = self.bounds_.T
        draws, size = np.clip(self.sample(5000, 0), low, high), high - low

        def depth(step: Floats, start: Floats) -> float:
            return float(min(-log_pdf(np.clip(start + size * step[None], low, high))[0], 1e300))

        draws = draws[np.argsort(-log_pdf(draws))[:1000]]
        peaks: list[tuple[float, Floats]] = []
        while len(draws) and len(peaks) < 5:
            start, simplex = draws[0], 0.01 * np.eye(len(size) + 1, len(size), -1)
            found = optimize.minimize(
                depth,
                simplex[0],
                args=(start,),
                method="Nelder-Mead",
                options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9},
            )
            peaks.append((found.fun, np.clip(start + size * found.x, low, high)))
            draws = draws[np.abs((draws - start) / size).max(axis=1) > 0.03]
        return min(peaks, key=lambda peak: peak[0])[1]

    def plot(self, data: ArrayLike | None = None, ax: Any = None) -> Any:
        """Draw the estimate: a curve, highest-density regions, or marginals above two columns.

        Parameters
        ----------
        data : array-like of shape (m, d), optional
            Rows to draw on it.
        ax : matplotlib Axes, optional
            Above two columns, an array of d by d of them.

        Returns
        -------
        matplotlib Axes, or an array of them

        Examples
        --------
        >>> import hbsim
        >>> geyser = hbsim.load_old_faithful()
        >>> hbsim.CrossValidatedKDE().fit(geyser).plot(geyser).get_xlabel()
        'eruptions'
        """
        from hbsim.estimators.plotting import plot_estimate

        self._density()
        points = None if data is None else self._read(data, reset=False)
        default = [f"column {index}" for index in range(self.n_features_in_)]
        return plot_estimate(self, list(getattr(self, "feature_names_in_", default)), points, ax)

    def _distribution(self, method: str) -> CdfTable:
        model = self._density().inner
        if self.n_features_in_ > 1:
            raise InputError(
                f"{method} is for one column, and the fit has {self.n_features_in_}. "
                f"Use marginal([0]).{method}."
            )
        if self._table is None:
            self._table = CdfTable(model, self._maps[0].forward(self.outliers_[:, 0]))
        return self._table


def _as_numbers(key: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key}: it accepts numbers.") from None
    if np.isnan(numbers).any():
        raise InputError(f"{key} contains NaN.")
    return numbers[:, 0] if numbers.shape[1:] == (1,) else numbers
