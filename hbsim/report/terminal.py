"""A table at the terminal. One that is too wide is rearranged, or else split."""

import os
import shutil
import sys
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from hbsim.base.errors import printable
from hbsim.report.arranging import can_turn, turned
from hbsim.report.typesetting import Entry, Table

_GAP = 2
_WIDEST, _NARROWEST = 30, 12
"""Longer text is wrapped: at first to the one width, and to the other if that makes a table fit."""
_IN_ASCII = {
    "²": "^2",
    "×": "x",
    "†": "+",
    "‡": "++",
    "§": "S",
    "−": "-",
    "–": "-",
    "∞": "inf",
    "Δ": "delta ",
    "…": "...",
}
_IN_ASCII |= dict(zip("⁻⁰¹³⁴⁵⁶⁷⁸⁹", "-013456789", strict=True)) | {"≥": ">=", "±": "+-"}


def show(table: Table, *after: str) -> None:
    """Bold entries also get a star, which survives where there are no styles.

    A paragraph that starts with two spaces is a command, and is never broken.
    """
    console = _console()
    if table.title:
        console.print(_text(table.title, "bold"))
    for part in _fitting(table, console.width):
        console.print(part)
    caption = table.caption.replace("Bold:", "*:").replace("never bold", "never starred")
    for paragraph in filter(None, [caption, *after]):
        is_command = paragraph.startswith("  ")
        if not is_command:
            console.print()
        text = _text(paragraph, "dim" if paragraph is caption else "")
        console.print(text, soft_wrap=is_command)


def _console() -> Console:
    is_plain = bool(os.environ.get("NO_COLOR")) or not sys.stdout.isatty()
    return Console(
        width=max(shutil.get_terminal_size().columns, 40),
        color_system=None if is_plain else "auto",
        force_jupyter=False,
        markup=False,
        emoji=False,
        highlight=False,
    )


def _plain(text: str) -> str:
    """In characters that the terminal has, none of which it would take for a command."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable(text.replace("\n", " "))
    if not encoding.lower().startswith("utf"):
        text = text.replace("× 10", "× 10^").replace("^²", "^2").translate(str.maketrans(_IN_ASCII))
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _text(text: str, style: str = "") -> Text:
    return Text(_plain(text), style)


def _entry(entry: Entry, is_stacked: bool) -> Text:
    """If it `is_stacked`, an error stands below its value."""
    main = _text(f"*{entry.text}", "bold green") if entry.bold else _text(entry.text)
    if not entry.aside:
        return main
    return Text.assemble(main, "\n" if is_stacked else " ", _text(entry.aside, "dim"))


def _widths(table: Table, longest: int, is_stacked: bool = False) -> list[int]:
    """A heading breaks at its spaces. A number is never broken."""
    widths = []
    rows = table.rows
    for index, name in enumerate(table.names):
        texts = (_entry(row[index], is_stacked).plain for row in rows)
        body = max((cell_len(line) for text in texts for line in text.split("\n")), default=0)
        is_number = index >= table.text_columns and body <= _WIDEST + 10
        word = max(map(cell_len, _plain(name).split()), default=0)
        widths.append(
            max(body if is_number else min(body, longest), min(word, max(longest, 18)), 1)
        )
    return widths


def _span(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _fitting(table: Table, room: int) -> Iterator[Grid | Text]:
    layouts = [table, *([turned(table)] if can_turn(table) else [])]
    tries = [(longest, False) for longest in (_WIDEST, 20)]
    tries += [(longest, True) for longest in (_WIDEST, 20, 17)]
    for longest, is_stacked in tries:
        for layout in layouts:
            if _span(widths := _widths(layout, longest, is_stacked)) <= room:
                yield _grid(layout, widths, range(len(widths)), is_stacked)
                return
    fixed = table.stubs
    for longest in (_WIDEST, 20, _NARROWEST):
        if _span((widths := _widths(table, longest))[:fixed]) <= 0.55 * room:
            break
    parts: list[list[int]] = [[]]
    for index in range(fixed, len(widths)):
        if parts[-1] and _span([widths[i] for i in (*range(fixed), *parts[-1], index)]) > room:
            parts.append([])
        parts[-1].append(index)
    for number, part in enumerate(parts):
        if number:
            yield Text()
        yield _grid(table, widths, [*range(fixed), *part])


def _grid(
    table: Table, widths: list[int], columns: range | list[int], is_stacked: bool = False
) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    if not (sys.stdout.encoding or "").lower().startswith("utf"):
        grid.box = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
    for index in columns:
        is_text = index < table.text_columns
        name = _text(table.names[index])
        grid.add_column(
            name, justify="left" if is_text else "right", max_width=widths[index], overflow="fold"
        )
    for row in table.rows:
        grid.add_row(*(_entry(row[index], is_stacked) for index in columns))
    return grid
