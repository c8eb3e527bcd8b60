"""Five families of copulas, each with its density and an exact sampler."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import integrate, optimize, stats
from scipy.special import gammaln, logsumexp, ndtr, ndtri, stdtr, stdtrit

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError
from hbsim.text.numbers import parameter


class Family(ABC):
    square_poles: Sequence[Sequence[float]] = ()
    """The corners in which ∫ c² diverges, as it does wherever there is tail dependence."""

    @abstractmethod
    def log_pdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def in_words(self) -> str: ...


class Gaussian(Family):
    def __init__(self, correlation: Floats) -> None:
        self.correlation = correlation
        self.factor = np.linalg.cholesky(correlation)
        self._excess = np.linalg.inv(correlation) - np.eye(len(correlation))
        variances, axes = np.linalg.eigh(correlation)
        if variances[-1] >= 2:
            ends = np.sign(axes[:, -1].round(12))
            self.square_poles = [((1 + side * ends) / 2).tolist() for side in (-1, 1)]

    def log_pdf(self, u: Floats) -> Floats:
        scores = ndtri(u)
        exponent = -0.5 * np.sum(scores @ self._excess * scores, axis=1)
        return exponent - np.log(np.diag(self.factor)).sum()

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return ndtr(rng.standard_normal((n, len(self.factor))) @ self.factor.T)

    def in_words(self) -> str:
        if np.array_equal(self.correlation, np.eye(len(self.correlation))):
            return "the independence copula"
        return f"the Gaussian copula with {_correlation_in_words(self.correlation)}"


class Student(Family):
    def __init__(self, correlation: Floats, df: float) -> None:
        self.correlation = correlation
        self.df = df
        self._joint = stats.multivariate_t(shape=correlation, df=df)
        self.square_poles = list(product([0.0, 1.0], repeat=len(correlation)))

    def log_pdf(self, u: Floats) -> Floats:
        # The upper tail is found through the lower, where small shares keep their digits.
        x = np.sign(0.5 - u) * stdtrit(self.df, np.minimum(u, 1 - u)).clip(-1e150)
        return np.ravel(self._joint.logpdf(x)) - stats.t.logpdf(x, self.df).sum(axis=1)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        factor = np.linalg.cholesky(self.correlation)
        normals = rng.standard_normal((n, len(factor))) @ factor.T
        return stdtr(self.df, normals / np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df))

    def in_words(self) -> str:
        freedom = f"{parameter(self.df)} degrees of freedom"
        return f"Student's copula with {freedom} and {_correlation_in_words(self.correlation)}"


class Clayton(Family):
    def __init__(self, tau: float, dim: int) -> None:
        _check_positive("Clayton", tau)
        self.theta = 2 * tau / (1 - tau)
        self.dim = dim
        self.square_poles = [[0.0] * dim]

    def log_pdf(self, u: Floats) -> Floats:
        theta, dim = self.theta, self.dim
        powers = -theta * np.log(u)
        top = powers.max(axis=1)
        log_sum = top + np.log(np.exp(powers - top[:, None]).sum(axis=1) - (dim - 1) * np.exp(-top))
        constant = dim * np.log(theta) + gammaln(1 / theta + dim) - gammaln(1 / theta)
        return constant - (1 + theta) * np.log(u).sum(axis=1) - (dim + 1 / theta) * log_sum

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Through a gamma frailty, in logarithms, as one of small shape can underflow."""
        shape = 1 / self.theta
        log_frailty = (
            np.log(rng.gamma(shape + 1, size=(n, 1))) - rng.exponential(size=(n, 1)) / shape
        )
        log_ratios = np.log(rng.exponential(size=(n, self.dim))) - log_frailty
        return np.exp(-shape * np.logaddexp(0, log_ratios))

    def in_words(self) -> str:
        return (
            r"Clayton's copula $(1 + \sum_i (u_i^{-\theta} - 1))^{-1 / \theta}$ with "
            rf"$\theta$ = {parameter(self.theta)}"
        )


class Gumbel(Family):
    def __init__(self, tau: float, dim: int) -> None:
        _check_positive("Gumbel", tau)
        _check_plane("Gumbel", dim)
        self.theta = 1 / (1 - tau)
        self.square_poles = [[1.0, 1.0]]

    def log_pdf(self, u: Floats) -> Floats:
        theta = self.theta
        x = -np.log(u)
        log_norm = logsumexp(theta * np.log(x), axis=1) / theta
        norm = np.exp(log_norm)
        logs = x.sum(axis=1) - norm + (theta - 1) * np.log(x).sum(axis=1)
        return logs + (1 - 2 * theta) * log_norm + np.log(norm + theta - 1)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Through a positive stable frailty, by Kanter's formula."""
        index = 1 / self.theta
        angle = rng.uniform(0, np.pi, (n, 1))
        ratio = np.sin((1 - index) * angle) / rng.exponential(size=(n, 1))
        root = np.sin(index * angle) ** index / np.sin(angle) * ratio ** (1 - index)
        return np.exp(-(rng.exponential(size=(n, 2)) ** index) / root)

    def in_words(self) -> str:
        return (
            r"Gumbel's copula $\exp(-(|\log u|^\theta + |\log v|^\theta)^{1 / \theta})$ with "
            rf"$\theta$ = {parameter(self.theta)}"
        )


class Frank(Family):
    """A negative θ mirrors the second coordinate."""

    def __init__(self, tau: float, dim: int) -> None:
        _check_plane("Frank", dim)
        self._is_mirrored = tau < 0
        self.size = optimize.brentq(
            lambda theta: _franks_tau(theta) - abs(tau), 1e-9, 1e5, xtol=1e-13
        )

    def log_pdf(self, u: Floats) -> Floats:
        theta = self.size
        low, high = np.sort(self._mirrored(u), axis=1).T
        # Both terms are positive, so nothing cancels however large θ is.
        gap = theta * (high - low)
        root = -np.expm1(-theta * high) - np.exp(-gap) * np.expm1(-theta * (1 - high))
        return np.log(-theta * np.expm1(-theta)) - gap - 2 * np.log(root)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """By inverting the law of the second coordinate, given the first."""
        theta = self.size
        u, share = rng.random((2, n))
        other = np.log1p(-share) - theta * u
        v = (
            np.logaddexp(other, np.log(share)) - np.logaddexp(other, np.log(share) - theta)
        ) / theta
        return self._mirrored(np.column_stack([u, v]))

    def in_words(self) -> str:
        theta = -self.size if self._is_mirrored else self.size
        return (
            r"Frank's copula $-\log(1 + (e^{-\theta u} - 1) (e^{-\theta v} - 1) / "
            rf"(e^{{-\theta}} - 1)) / \theta$ with $\theta$ = {parameter(theta)}"
        )

    def _mirrored(self, u: Floats) -> Floats:
        return np.column_stack([u[:, 0], 1 - u[:, 1]]) if self._is_mirrored else u


def _franks_tau(theta: float) -> float:
    """1 − 4 (1 − D(θ)) / θ, with Debye's function D. Near zero its series keeps the digits."""
    if theta < 0.01:
        return theta / 9 - theta**3 / 900
    debye = integrate.quad(lambda t: t / np.expm1(t), 0, min(theta, 60))[0] / theta
    return float(1 - 4 * (1 - debye) / theta)


def _correlation_in_words(matrix: Floats) -> str:
    if len(matrix) == 2:
        return f"the correlation {parameter(matrix[0, 1])}"
    return f"the correlation matrix {parameter(matrix)}"


def _check_positive(family: str, tau: float) -> None:
    if tau < 0:
        raise InputError(f"tau: got {tau:g}, and {family}'s copula has no negative dependence.")


def _check_plane(family: str, dim: int) -> None:
    if dim != 2:
        raise InputError(f"of: {family}'s copula is for two margins here, and got {dim}.")
