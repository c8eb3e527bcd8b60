"""Numbers as text, with no more digits than their error supports."""

import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hbsim.base.arrays import Floats

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LARGEST_DENOMINATOR = 1000


def number(value: float, decimals: int = 4) -> str:
    """Fixed decimals, but from four on never fewer than two significant digits."""
    if pd.isna(value) or math.isinf(value):
        return "–"
    if value and abs(value) < 10.0 ** (1 - decimals) and decimals >= 4:
        decimals = min(1 - math.floor(math.log10(abs(value))), 9)
    text = f"{value:.{decimals}f}"
    return text.lstrip("-") if float(text) == 0 else text


def significant(value: float, digits: int = 2) -> str:
    if not math.isfinite(value) or value == 0:
        return at_decimals(value, 0)
    return at_decimals(
        value, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    )


def ratio(value: float) -> str:
    return number(value, 2) if 0.1 <= value < 9.995 else significant(value)


def decimals_for(value: float, error: float) -> int:
    """To the error's first digit, or its second after a 1. With no error, three digits."""
    if not (math.isfinite(error) and error > 1e-9 * abs(value)):
        return 2 - math.floor(math.log10(abs(value))) if math.isfinite(value) and value else 0
    mantissa, exponent = f"{error:.1e}".split("e")
    return (1 if mantissa[0] == "1" else 0) - int(exponent)


def at_decimals(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "−∞" if value < 0 else "∞"
    rounded = round(value, decimals) + 0.0
    if not rounded and decimals > 6:
        return "0"
    if rounded and (abs(rounded) >= 1e6 or (decimals > 6 and abs(rounded) < 1e-4)):
        digits = max(math.floor(math.log10(abs(rounded))) + decimals, 0)
        mantissa, exponent = f"{rounded:.{digits}e}".split("e")
        return f"{mantissa}e{int(exponent)}".replace("-", "−")
    return f"{rounded:.{max(decimals, 0)}f}".replace("-", "−")


def power_for(values: Floats) -> int:
    """The power of 1000 by which a table's numbers are multiplied, so that they read easily."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    typical = math.log10(np.median(sizes)) if len(sizes) else 0.0
    return 0 if -1 <= typical < 4 else -3 * math.floor((typical + 0.5) / 3)


def times(factor: float) -> str:
    """What follows the name of a quantity that is multiplied by a factor."""
    power = round(math.log10(factor))
    if abs(power) > 2 and math.isclose(factor, 10.0**power):
        return f" × 10{str(power).translate(_SUPERSCRIPTS)}"
    return "" if factor == 1 else f" × {factor:.10g}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def without_numbers(message: str) -> str:
    """The numbers in a message differ from fit to fit, and its reason does not."""
    return re.sub(r"(?<![A-Za-z_\d])[-+]?(\d[\d,]*\.?\d*|\.\d+)([eE][-+]?\d+)?", "#", message)


def in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def with_error(value: float, error: float, decimals: int | None = None) -> tuple[str, str]:
    """A number, by default with the digits that its error supports, and that error in brackets."""
    if decimals is None:
        decimals = decimals_for(value, error)
    aside = "" if math.isnan(error) else f"({at_decimals(error, decimals)})"
    return at_decimals(value, decimals), aside


def with_interval(value: float, low: float, high: float, parity: float = 0.0) -> tuple[str, str]:
    """No end is rounded onto zero or onto `parity`, which would change what the interval says."""
    decimals, numbers = decimals_for(value, (high - low) / 4), (value, low, high)
    for _ in range(2):
        if low < high:
            decimals += any(round(end, decimals) == parity != end for end in (low, high))
    if decimals < 0 and math.isfinite(value) and round(value, decimals) == 0:
        decimals = 0  # A bare 0 would read as exact.
    texts = [at_decimals(x, decimals) for x in numbers]
    if math.isfinite(low) and low > 0 and round(low, decimals) == 0:
        texts = [significant(x) for x in numbers]
    has_ends = not (math.isnan(low) or math.isnan(high) or (low == high and math.isinf(low)))
    return texts[0], f"({texts[1]}, {texts[2]})" if has_ends else ""


def parameter(value: ArrayLike) -> str:
    """A number of a definition, or nested lists of them: 0.25, 1/3, (0, ∞)."""
    array = np.asarray(value, float)
    if array.ndim:
        return f"({', '.join(map(parameter, array))})"
    if not np.isfinite(array):
        return at_decimals(float(array), 0)
    text = f"{array + 0.0:.8g}"
    fraction = Fraction(float(array)).limit_denominator(_LARGEST_DENOMINATOR)
    if math.isclose(fraction, array, rel_tol=1e-13) and len(str(fraction)) + 2 < len(text):
        text = str(fraction)
    return text.replace("-", "−")
