"""The law of exp(X), or of sign(X) · |X| to a positive power, column by column."""

from typing import Any

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.base.errors import InputError, check_choice
from hbsim.densities.base import Density, one_number, parts_in_words
from hbsim.text.numbers import parameter


class Transformed(Density):
    def __init__(self, of: Density, by: str = "power", power: Any = None) -> None:
        self.inner, self._is_exp = of, check_choice("by", by, ("power", "exp")) == "exp"
        self.power = 1.0 if power is None else one_number("power", power)
        if self.power <= 0 or self._is_exp != (power is None):
            raise InputError("it accepts either 'by: exp', or a positive 'power'.")
        self.support = self._forward(of.support)

    def in_words(self) -> str:
        function = r"$\exp Z$"
        if not self._is_exp:
            function = rf"$\mathrm{{sign}}(Z) \, |Z|^p$ with $p$ = {parameter(self.power)}"
        each = ", axis by axis" if self.dim > 1 else ""
        return f"the law of {function}{each}, where $Z$ has {parts_in_words([self.inner])}"

    def _forward(self, x: Floats) -> Floats:
        return np.exp(x) if self._is_exp else np.sign(x) * np.abs(x) ** self.power

    def _backward(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (
                np.log(np.maximum(y, 0))
                if self._is_exp
                else np.sign(y) * np.abs(y) ** (1 / self.power)
            )

    def _pdf(self, points: Floats) -> Floats:
        x = self._backward(points)
        return self.inner.pdf(x) / self._slopes(x, points).prod(axis=1)

    def _log_pdf(self, points: Floats) -> Floats:
        x = self._backward(points)
        return self.inner.log_pdf(x) - np.log(self._slopes(x, points)).sum(axis=1)

    def _slopes(self, x: Floats, y: Floats) -> Floats:
        return y if self._is_exp else self.power * np.abs(x) ** (self.power - 1)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._forward(self.inner.sample(n, rng))

    def components(self) -> tuple[Floats, list[Density]] | None:
        if (found := self.inner.components()) is None:
            return None
        settings: dict[str, Any] = {"by": "exp"} if self._is_exp else {"power": self.power}
        return found[0], [Transformed(part, **settings) for part in found[1]]

    def from_scores(self, scores: Floats) -> Floats:
        return self._forward(self.inner.from_scores(scores))

    def _cdf(self, x: Floats) -> Floats:
        return self.inner.cdf(self._backward(x))


KIND, NESTED = Transformed, {"of": Density}
