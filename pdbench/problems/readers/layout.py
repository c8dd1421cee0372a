"""Where a table of data begins, and whether its first row names the columns."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import isnan

from pdbench.errors import InputError, shown
from pdbench.problems.readers.choosing import folded
from pdbench.sheets.header import body, find_header
from pdbench.sheets.numbers import is_number, is_word, number
from pdbench.sheets.sheet import Row, Sheet, Stored

_SAMPLE = 50


def split_header(
    sheet: Sheet, has_header: bool | None, expected: Collection[str], notes: list[str]
) -> tuple[list[str] | None, list[Row]]:
    """Return the names if the table has any, and the rows of data. `expected` are names the user gave."""
    familiar = {folded(name) for name in expected}

    def familiarity(cells: Sequence[str]) -> int:
        return len(familiar.intersection(map(folded, cells))) if familiar else 0

    top = find_header(sheet, familiarity)
    if top is None:
        raise InputError(
            f"{sheet.name}: found one column only. Part the cells with commas, tabs or semicolons."
        )
    if has_header is None:
        below = [row for row in sheet.rows[: 5 * _SAMPLE] if row.number > top.number][:_SAMPLE]
        has_header = familiarity(top.cells) > 0 or _is_header(sheet, top, below, notes)
    if has_header:
        names, rows = body(sheet, top, notes)
        if not rows:
            raise sheet.fault(top.number, "this is the header, and no data follow it.")
        return names, rows

    # A row that ends in a missing value looks narrower than the table, and is no title for that.
    first = next(k for k, row in enumerate(sheet.rows) if row.number >= top.number)
    while first and _is_data(sheet.rows[first - 1], len(top.cells)):
        first -= 1
    # Nor is a row of numbers, however few.
    while first and sheet.rows[first - 1].extent > 1 and all(map(is_number, sheet.rows[first - 1].cells)):
        first -= 1
    if first:
        notes.append(
            f"{sheet.name}: the data begin in row {sheet.rows[first].number}; what is above is left out."
        )
    width = max(row.extent for row in sheet.rows[first : first + _SAMPLE] if len(row.cells) == len(top.cells))
    rest = replace(sheet, rows=sheet.rows[first:])
    for row in rest.rows:
        is_short = len(row.cells) < width and sheet.separator is not None
        if (is_short or row.extent > width) and not row.cells[0].startswith("#"):
            raise sheet.fault(row.number, f"found {row.extent} cells, and row {top.number} has {width}.")
    # No line of a file is row 0, and no cell holds a zero byte.
    return None, body(rest, Row(0, ["\0"] * width), notes, may_name_rows=False)[1]


def _is_data(row: Row, width: int) -> bool:
    return len(row.cells) == width and 2 * sum(map(is_number, row.cells)) >= row.extent > 1


def _is_header(sheet: Sheet, top: Row, below: Sequence[Row], notes: list[str]) -> bool:
    """A header has words above the columns of numbers."""
    cells = top.cells[: top.extent]
    if not below:
        return not any(map(is_number, cells))
    columns = [[row.cells[k] for row in below if k < len(row.cells)] for k in range(len(cells))]
    numeric = [
        k for k, column in enumerate(columns) if sum(map(is_number, column)) > sum(map(is_word, column))
    ]
    if not numeric:
        return not any(cell in column for cell, column in zip(cells, columns, strict=True))
    words = [cells[k] for k in numeric if is_word(cells[k])]
    numbers = [cells[k] for k in numeric if is_number(cells[k])]
    if _counts_columns(numbers, [columns[k] for k in numeric], len(words) or not cells[0]):
        notes.append(
            f"{sheet.name}: row {top.number} counts the columns, and is read as the header. "
            "If it is data, give `header: false`."
        )
        return True
    if not words or len(words) > len(numbers):
        return bool(words)
    raise sheet.fault(
        top.number,
        f"found {shown(str(words[0]))} among numbers. If this row names the columns, give `header: true`; "
        "if it is data, correct that cell.",
    )


def _counts_columns(cells: Sequence[str], columns: Sequence[Sequence[str]], is_likely: object) -> bool:
    """Tell whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as pandas heads columns that have no names."""
    if len(cells) < 3 or not all(cell.isdigit() or isinstance(cell, Stored) for cell in cells):
        return False
    first = number(cells[0])
    if (
        first is None
        or isnan(first)
        or [number(cell) for cell in cells] != [first + k for k in range(len(cells))]
    ):
        return False
    has_fractions = any(
        is_number(cell) and not cell.lstrip("+-").isdigit() for one in columns for cell in one
    )
    return first in (0, 1) and bool(is_likely or has_fractions)
