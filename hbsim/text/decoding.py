"""From bytes to text."""

import codecs

from hbsim.base.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _declared_by(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}). Set --encoding.") from None
        text = content.decode("utf-8", errors="replace")
        if 2 * text.count("\ufffd") < sum(not character.isascii() for character in text):
            return text.replace("\ufeff", "")  # UTF-8 with a stray byte.
        # Digits and signs are the same in all Windows code pages, so only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
        notes.append(
            "The file is not UTF-8, and was read as cp1252. If names look wrong, set --encoding."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it is not text, xlsx or Parquet. If it is text, set --encoding.")
    return text


def _declared_by(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    return None
