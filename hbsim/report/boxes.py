"""Text as LaTeX sets it: its estimated width in ems, and its wrapping into several lines."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from hbsim.text import escaping

_WIDTHS = {"ijl.,:;'!": 0.28, " -": 0.34, "frst()_I": 0.39, "0123456789–†‡§": 0.5, "mwMW%": 0.95}
"""In Computer Modern, which is wider than most."""
_SLACK = 1.08
"""For a word in a box of its own estimated width."""


class Box(NamedTuple):
    latex: str
    width: float
    lines: int = 1


def wrapped(text: str, form: str, most: float, place: str, alignment: str) -> Box:
    """A text, or its LaTeX `form` if it has one, in several lines if it is wider than `most`."""
    if form and form != escaping.latex(text):
        words = _words_of_latex(form)
        widths = [_SLACK * _width_of_latex(word) for word in words]
        whole = Box(form, sum(widths) + width_of(" ") * (len(widths) - 1))
    else:
        broken = [_broken(word, max(most, 6)) for word in re.findall(r"\S+(?: = \S+)?", text)]
        words = [r"\allowbreak{}".join(map(_unbroken, pieces)) for pieces in broken]
        widths = [width_of(piece) for pieces in broken for piece in pieces]
        whole = Box(escaping.latex(text), width_of(text))
    if whole.width <= most or len(widths) == 1:
        return whole
    width = math.ceil(10 * max(most, _SLACK * max(widths))) / 10
    latex = rf"\parbox[{place}]{{{width:g}em}}{{{alignment}\strut {' '.join(words)}\strut}}"
    return Box(latex, width, _count_of_lines(widths, width))


@lru_cache(maxsize=4096)
def width_of(text: str) -> float:
    return sum(map(_of_character, text))


@lru_cache(maxsize=512)
def _of_character(character: str) -> float:
    if not character.isascii() and escaping.latex(character).startswith("(U+"):
        return 5.0
    usual = 0.53 if character.islower() else 0.78
    return next((width for each, width in _WIDTHS.items() if character in each), usual)


def _broken(word: str, most: float) -> list[str]:
    """A word that is too long breaks after _ or /, and a very long one anywhere."""
    if width_of(word) <= most:
        return [word]
    if " = " in word and width_of(word) > 9:
        key, _, value = word.partition(" = ")
        return [*_broken(key, most), "=", *_broken(value, most)]
    pieces = [""]
    for character in word:
        if pieces[-1].endswith(("_", "/")) or width_of(pieces[-1] + character) > max(most, 9):
            pieces.append("")
        pieces[-1] += character
    return pieces


def _words_of_latex(latex: str) -> list[str]:
    """A line breaks at no space within a formula, or around an equals sign."""
    return re.findall(r"(?:\$[^$]*\$|\S)+", latex.replace(" = ", "~=~"))


def _unbroken(word: str) -> str:
    return rf"\mbox{{{escaping.latex(word)}}}" if " " in word else escaping.latex(word)


def _width_of_latex(latex: str) -> float:
    """Roughly: a command that is no font or accent stands for one letter."""
    bare = re.sub(r"\\(math|text|hat|wide|tilde|bar|operatorname)[a-z]* ?|[${}^_]", "", latex)
    return width_of(re.sub(r"\\[a-zA-Z]+ ?", "D", bare.replace("~", " ")))


def _count_of_lines(words: list[float], width: float) -> int:
    lines = [0.0]
    for word in words:
        if lines[-1] and lines[-1] + word > width:
            lines.append(0.0)
        lines[-1] += word + width_of(" ")
    return len(lines)
