"""The densities of scipy's commonest laws, with scipy's names for their parameters."""

STANDARD_FORMS = {
    "beta": r"$x^{a - 1} (1 - x)^{b - 1} / B(a, b)$ on (0, 1)",
    "cauchy": r"$1 / (\pi (1 + x^2))$",
    "chi2": r"$x^{k / 2 - 1} e^{-x / 2} / (2^{k / 2} \Gamma(k / 2))$ on (0, ∞), where $k$ is df",
    "cosine": r"$(1 + \cos(x)) / (2 \pi)$ on (−π, π)",
    "expon": r"$e^{-x}$ on (0, ∞)",
    "gamma": r"$x^{a - 1} e^{-x} / \Gamma(a)$ on (0, ∞)",
    "gumbel_l": r"$\exp(x - e^x)$",
    "gumbel_r": r"$\exp(-x - e^{-x})$",
    "laplace": r"$e^{-|x|} / 2$",
    "logistic": r"$e^{-x} / (1 + e^{-x})^2$",
    "lognorm": r"$\phi(\log(x) / s) / (s x)$ on (0, ∞), where $\phi$ is the standard normal's",
    "norm": r"$e^{-x^2 / 2} / \sqrt{2 \pi}$",
    "pareto": r"$b / x^{b + 1}$ on (1, ∞)",
    "rayleigh": r"$x e^{-x^2 / 2}$ on (0, ∞)",
    "skewnorm": r"$2 \phi(x) \Phi(a x)$, where $\phi$ and $\Phi$ are those of the standard normal",
    "t": r"$(1 + x^2 / k)^{-(k + 1) / 2} / (\sqrt{k} B(1 / 2, k / 2))$, where $k$ is df",
    "triang": r"$2 \min(x / c, (1 - x) / (1 - c))$ on (0, 1)",
    "uniform": r"$1$ on (0, 1)",
    "weibull_min": r"$c x^{c - 1} e^{-x^c}$ on (0, ∞)",
}
"""Each with loc = 0 and scale = 1."""
