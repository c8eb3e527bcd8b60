"""The sources that a description cites, in a sentence, in a list, and as BibTeX."""

import re
from collections.abc import Iterable

from hbsim.study.references import references
from hbsim.text import escaping
from hbsim.text.numbers import in_words

_FIELDS = ("year", "title", "journal", "volume", "number", "pages", "note")
_INITIALS = re.compile(r"(?:\w\. )*")


def known(keys: Iterable[str]) -> list[str]:
    """A record of a later release may cite others."""
    return [key for key in keys if key in references()]


def authors_and_year(key: str) -> str:
    source = references()[key]
    names = [_INITIALS.sub("", name) for name in source["author"]]
    authors = in_words(names) if len(names) <= 3 else f"{names[0]} and others"
    return f"{authors}, {source['year']}" if "year" in source else authors


def entry(key: str) -> str:
    source = references()[key]
    year = f" ({source['year']})" if "year" in source else ""
    parts = [in_words(source["author"]) + year, source["title"], source.get("note")]
    if "journal" in source:
        number = f"({source['number']})" if "number" in source else ""
        parts.append(f"{source['journal']} {source['volume']}{number}, {source['pages']}")
    return ". ".join(filter(None, parts)) + "."


def bibtex(keys: Iterable[str]) -> str:
    return "\n".join(map(_in_bibtex, keys))


def _in_bibtex(key: str) -> str:
    source = references()[key]
    fields = {"author": escaping.latex(" and ".join(map(_surname_first, source["author"])))}
    fields |= {name: escaping.latex(str(source[name])) for name in _FIELDS if name in source}
    # BibTeX's styles would take the capitals off names.
    fields["title"] = re.sub(
        r"(?<=.)\b[A-Z]\w*|^\w+[A-Z]\w*|^[a-z]\w*", r"{\g<0>}", fields["title"]
    )
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{source.get('type', 'article')}{{{key},\n{lines}}}\n"


def _surname_first(name: str) -> str:
    surname = _INITIALS.sub("", name)
    return ", ".join(filter(None, [surname, name.removesuffix(surname).strip()]))
