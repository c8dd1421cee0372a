"""Opening a file of tables, by what it holds and not by its name."""

from collections.abc import Callable
from pathlib import Path

from pdbench.errors import InputError
from pdbench.sheets.decoding import decode
from pdbench.sheets.reading import Reading
from pdbench.sheets.sheet import Sheet

_ZIP = b"PK\x03\x04"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
}


def load(path: Path, reading: Reading, notes: list[str]) -> str | list[Sheet]:
    """Return the text of a text file, or the sheets of a workbook that hold something."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read this file: {error.strerror}.") from None
    kind = next((kind for start, kind in _REFUSED.items() if data.startswith(start)), None)
    if data.startswith(_ZIP) and b"application/vnd.oasis.opendocument" in data[:200]:
        kind = "an OpenDocument (.ods) file"
    if kind:
        raise InputError(f"{path}: this is {kind}, which pdbench does not read. Save it as CSV or .xlsx.")

    content: str | list[Sheet]
    if data.startswith(_ZIP):
        from pdbench.sheets.workbook import read_workbook  # openpyxl is slow to import

        content = [sheet for sheet in read_workbook(path, data, reading.sheet) if sheet.rows]
    else:
        text = decode(path, data, reading.encoding, notes)
        content = text if text.strip() else ""
        if reading.sheet is not None:
            notes.append(f"{path} is a text file, so --sheet does not apply to it.")
    if not content:
        what = "file" if reading.sheet is None or content == "" else f"sheet {reading.sheet!r}"
        raise InputError(f"{path}: the {what} is empty; expected a table.")
    return content


def one_sheet(
    path: Path, sheets: list[Sheet], is_likely: Callable[[Sheet], bool], what: str, notes: list[str]
) -> Sheet:
    """Return the only sheet, or else the only likely one. `what` says in a message what it should hold."""
    if len(sheets) == 1:
        return sheets[0]
    likely = list(filter(is_likely, sheets))
    if len(likely) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in likely or sheets)
        raise InputError(f"{path}: {what} could be in any of the sheets {titles}. Choose one with --sheet.")
    notes.append(f"{path}: only the sheet {likely[0].title!r} is read. Choose another with --sheet.")
    return likely[0]
