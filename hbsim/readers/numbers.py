"""Numbers as people write them: decimal commas, thousands separators, currency and per cent."""

import re
from functools import cached_property

import pandas as pd

from hbsim.base.errors import InputError
from hbsim.readers.options import UnclearFileError

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", ".", "-", "?"}
_UNIT = "[%$€£¥]"


def _pattern(decimal: str, group: str) -> str:
    groups = [rf"[1-9][0-9]{{0,2}}(?:{re.escape(mark)}[0-9]{{3}})+" for mark in (group, "'")]
    groups += [r"[1-9][0-9]{0,2}(?: [0-9]{3})+"]
    groups += [r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"] if group == "," else []  # Lakhs and crores.
    whole, mark = "|".join(["[0-9]+", *groups]), re.escape(decimal)
    return rf"[+-]?(?:(?:{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eEdD][+-]?[0-9]+)?"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile("|".join(PATTERNS.values()))
_REPLACEMENTS = {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
_PLAIN = str.maketrans(_REPLACEMENTS)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"(?:\d{1,4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d{1,4}|\d{4}[-/ ]?(?:[-/]\d\d?|q[1-4])|\d\d?/\d{4}"
    rf"|(?:\d\d?[-. ]*)?{_MONTH}[-, ]*\d{{1,4}}(?:,? \d{{4}})?|\d\d?:\d\d(?::[\d.]+)?)(?:[ t].*)?"
)


def dates_error(name: str) -> InputError:
    return UnclearFileError(
        f"column {name!r} is not numeric: it holds dates or times.",
        "Convert them to numbers, such "
        "as days since the first, or leave the column out of --columns.",
    )


def is_number(field: str) -> bool:
    return bool(_EITHER.fullmatch(re.sub(rf" ?{_UNIT} ?", "", field.translate(_PLAIN), count=1)))


class TextColumn:
    """The fields of one column, indexed by their line."""

    def __init__(self, name: str, fields: pd.Series, na: tuple[str, ...]) -> None:
        self.name, self.fields = name, fields
        text = fields
        for fancy, plain in _REPLACEMENTS.items():
            text = text.str.replace(fancy, plain, regex=False)
        self.missing = text.str.lower().isin(MISSING | {word.strip().lower() for word in na})
        # A symbol is a unit only if the whole column has it.
        given = text[~self.missing]
        unit = re.search(_UNIT, given.iloc[0]) if len(given) else None
        self.unit = unit[0] if unit and given.str.contains(unit[0], regex=False).all() else ""
        if self.unit:
            text = text.str.replace(rf" ?{re.escape(self.unit)} ?", "", regex=True)
        self.text = text
        self.fits = {
            m: text.str.fullmatch(p).astype(bool) & ~self.missing for m, p in PATTERNS.items()
        }
        self.is_numeric = bool((self.fits["."] | self.fits[","]).sum() >= max(len(given) / 2, 1))
        self.na = na

    @cached_property
    def proven_mark(self) -> str | None:
        """The decimal mark, if some fields can be read with one mark alone."""
        dots = int((self.fits["."] & ~self.fits[","]).sum())
        commas = int((self.fits[","] & ~self.fits["."]).sum())
        return None if dots == commas == 0 else "." if dots >= commas else ","

    def usual_mark(self, delimiter: str, in_file: str | None, notes: list[str]) -> str:
        """The mark for a column whose fields, such as 1,234, can all be read both ways.

        `in_file` is the mark that the other columns prove.
        """
        given = self.text[self.fits["."]]
        marked = given[given.str.contains("[.,]")]
        if marked.empty:
            return "."
        mark = "." if "." in marked.iloc[0] else ","
        if in_file == mark:
            return mark
        # Bare numbers beside these, all below 1000, are what thousands separators would give.
        has_bare = len(marked) < len(given)
        if in_file and (in_file == "." or has_bare):
            notes.append(f"In column {self.name!r}, {mark!r} was read as a thousands separator.")
            return in_file
        if not in_file and mark == "." and (delimiter == "," or not (has_bare or delimiter == ";")):
            return mark
        if not in_file and delimiter == ";" and not has_bare:
            notes.append(
                f"In column {self.name!r}, {marked.iloc[0]} was read with {mark!r} as the decimal "
                "mark. If it separates thousands, set --decimal."
            )
            return mark
        raise UnclearFileError(
            f"line {marked.index[0]}, column {self.name!r}: in {marked.iloc[0]!r} the {mark!r} may "
            "be a decimal mark or a thousands separator.",
            "Set --decimal . or --decimal ,",
        )

    def parse(self, mark: str) -> pd.Series:
        if (stray := self.fields[~self.missing & ~self.fits[mark]]).size:
            if stray.str.fullmatch(_DATE, case=False).sum() > (~self.missing).sum() / 2:
                raise dates_error(self.name)
            word = stray.iloc[0]
            fix = f"If it means a missing value, add --na {word!r}."
            if is_number(word):
                fix = f"The decimal mark is taken to be {mark!r}: correct it, or set --decimal."
            raise UnclearFileError(
                f"line {stray.index[0]}, column {self.name!r}: {word!r} is not a number like the "
                "others.",
                f"{fix} To leave the column out, use --columns.",
            )
        plain = self.text[~self.missing].str.replace(
            f"[' {',' if mark == '.' else '.'}]", "", regex=True
        )
        plain = plain.str.replace(",", ".", regex=False).str.replace("[dD]", "e", regex=True)
        values = pd.Series(list(map(float, plain.tolist())), plain.index, dtype=float)
        codes = [float(w.replace(",", ".")) for w in self.na if re.fullmatch(r"-?\d+([.,]\d*)?", w)]
        return values.mask(values.isin(codes)).reindex(self.fields.index)
