"""Keeping users' text as text, in spreadsheets, LaTeX, Markdown and matplotlib."""

import re
import unicodedata
from typing import TextIO

import pandas as pd

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{
        raised: rf"\textsuperscript{{{plain}}}"
        for raised, plain in zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", strict=True)
    },
    **{
        lowered: rf"\textsubscript{{{plain}}}"
        for lowered, plain in zip("₋₀₁₂₃₄₅₆₇₈₉", "-0123456789", strict=True)
    },
    **{
        letter: rf"$\mathrm{{{alike}}}$"
        for letter, alike in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)
    },
    **{
        letter: rf"$\var{name}$"
        for letter, name in zip("εϑςφ", ["epsilon", "theta", "sigma", "phi"], strict=True)
    },
    "ϵ": r"$\epsilon$",
    "ϕ": r"$\phi$",
    "×": r"$\times$",
    "−": "$-$",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"\S{}",
    "…": r"\dots{}",
    "≤": r"$\leq$",
    "≈": r"$\approx$",
    "≠": r"$\neq$",
    "√": r"$\surd$",
    "µ": r"$\mu$",
    "±": r"$\pm$",
    "–": "--",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307", "`'^~=u.", strict=True))
_ACCENTS |= dict(zip("\u0308\u030a\u030b\u030c\u0323\u0327\u0331", '"rHvdcb', strict=True))
"""By combining character, LaTeX's command."""
_MATHS_ACCENTS = {
    "\u0301": "acute",
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0307": "dot",
    "\u0308": "ddot",
}
_AS_THEY_ARE = "ßæøÆØŁłŒœı¡¿£€©°·¼½¾‘’“”—"
_IN_T1_ALONE = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„"
"""LaTeX's default font encoding lacks these."""
_FORMULA_START = r"^(?=\s*[=+\-@]|[\t\r])"


def write_csv(table: pd.DataFrame, file: TextIO, float_format: str | None = None) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.rename(columns=lambda name: re.sub(_FORMULA_START, "'", str(name)))
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            column = safe.iloc[:, position]
            risky = [v for v in column.dropna().unique() if re.match(_FORMULA_START, str(v))]
            if risky:
                safe.isetitem(position, column.replace({value: f"'{value}" for value in risky}))
    safe.to_csv(file, index=False, lineterminator="\n", float_format=float_format)


def latex(text: str) -> str:
    composed = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_typesettable, re.findall(".[\u0300-\u036f]*", composed)))


def _typesettable(character: str) -> str:
    """With its accents. pdflatex stops at one outside its fonts, which is shown by its code."""
    if character in _LATEX:
        return _LATEX[character]
    if (character.isascii() and character.isprintable()) or character in _AS_THEY_ARE:
        return character
    if character in _IN_T1_ALONE:
        return rf"{{\fontencoding{{T1}}\selectfont {character}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if marks and letter.isalpha() and (accented := _accented(letter, marks)):
        # LaTeX reads Latin-1 and Latin Extended-A by itself.
        return character if len(character) == 1 and character <= "ž" else accented
    name = unicodedata.name(character[0], "").replace("LAMDA", "LAMBDA")
    if not marks and "Α" <= character <= "ω" and name.startswith("GREEK"):
        name = name.rpartition(" ")[2]
        return rf"$\{name.lower() if character.islower() else name.title()}$"
    return "".join(f"(U+{ord(each):04X})" for each in character)


def _accented(letter: str, marks: list[str]) -> str | None:
    text = _typesettable(letter)
    is_maths = text.startswith("$")
    commands = _MATHS_ACCENTS if is_maths else _ACCENTS
    if text.startswith("(U+") or not {*marks} <= commands.keys():
        return None
    text = text.strip("$")
    for mark in marks:
        text = rf"\{commands[mark]}{{{text}}}"
    return f"${text}$" if is_maths else text


def markdown(text: str) -> str:
    plain = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*\[\]|$~]|(?<!\w)_|_(?!\w))", r"\\\1", plain)


def code(text: str) -> str:
    """As Markdown's code, inside which nothing is escaped."""
    return "`" + " ".join(text.replace("`", "'").split()) + "`" if text.strip() else ""


def plain_label(text: str) -> str:
    """matplotlib reads text between dollar signs as a formula."""
    return text.replace("$", r"\$")


def file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip(".")
