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
    "×": r"$\times$",
    "−": "$-$",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"\S{}",
    "…": r"\dots{}",
    "Δ": r"$\Delta$",
    "±": r"$\pm$",
    "–": "--",
}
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
    return "".join(_LATEX.get(c) or _typesettable(c) for c in " ".join(text.split()))


def _typesettable(character: str) -> str:
    """pdflatex stops at characters outside its fonts, so those are shown by their code point."""
    is_accented = "\xc0" <= character <= "\xff" and unicodedata.decomposition(character)
    if (character.isascii() and character.isprintable()) or is_accented or character in "ßæøÆØ":
        return character
    return f"(U+{ord(character):04X})"


def markdown(text: str) -> str:
    plain = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*\[\]|$~]|(?<!\w)_|_(?!\w))", r"\\\1", plain)


def plain_label(text: str) -> str:
    """matplotlib reads text between dollar signs as a formula."""
    return text.replace("$", r"\$")


def file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip(".")
