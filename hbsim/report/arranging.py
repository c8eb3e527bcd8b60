"""Other arrangements of a table's entries, for where it is too wide."""

from collections.abc import Sequence
from dataclasses import replace

from hbsim.report.typesetting import Entry, Table, header_of, without_repeats


def paths_of(table: Table) -> list[tuple[Entry, ...]]:
    """Each column's headings, top first."""
    spread = [[replace(e, span=1) for e in row for _ in range(e.span)] for row in table.header]
    return list(zip(*spread, strict=True))


def with_columns(table: Table, kept: Sequence[int]) -> Table:
    """Without the rows that have nothing in them."""
    paths = paths_of(table)
    filled = iter(table.filled_rows)
    blocks = []
    for block in table.blocks:
        rows = []
        is_after_gap = False
        for row in block:
            whole = next(filled)
            is_empty = not any(row[index].text for index in kept[table.stubs :])
            if not is_empty:
                named = whole if is_after_gap and not row[0].small else row
                rows.append([named[index] for index in kept])
            if not row[0].small:  # A row of errors names nothing.
                is_after_gap = is_empty
        blocks.append(rows)
    return replace(table, header=header_of([paths[index] for index in kept]), blocks=blocks)


def can_turn(table: Table) -> bool:
    return bool(table.repeated_columns and table.rows) and not table.is_users


def turned(table: Table) -> Table:
    """The columns that name a row become the headings, and each other column becomes a row."""
    stubs = table.stubs
    names = table.names
    paths = paths_of(table)
    rows = table.filled_rows

    def said_whole(index: int, entry: Entry) -> Entry:
        if not entry.text[:1].isdigit() or index < table.text_columns:
            return entry
        symbol = paths[index][-1].math
        return Entry(f"{names[index]} = {entry.text}", math=symbol and f"{symbol} = {entry.text}")

    headings = [[said_whole(index, row[index]) for index in range(stubs)] for row in rows]
    depth = len(table.header)
    corner = [[Entry()] * stubs] * depth
    body = [[*paths[index], *(row[index] for row in rows)] for index in range(stubs, len(names))]
    return replace(
        table,
        header=header_of([*corner, *headings]),
        blocks=[without_repeats(body, depth)],
        text_columns=depth,
        repeated_columns=depth,
    )


def with_errors_below(table: Table) -> Table:
    """What follows each number goes into a row of its own, in which the entries are `small`."""
    blocks: list[list[list[Entry]]] = []
    for block in table.blocks:
        blocks.append([])
        for row in block:
            blocks[-1].append([replace(entry, aside="") for entry in row])
            if any(entry.aside for entry in row):
                blocks[-1].append([Entry(entry.aside, small=True) for entry in row])
    return replace(table, blocks=blocks)
