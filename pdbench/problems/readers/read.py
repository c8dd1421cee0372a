"""Reading any data file, by what it holds and not by its name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from pdbench.errors import InputError, KeyFault
from pdbench.problems.readers import archive, limits
from pdbench.problems.readers.arrays import Arrays, Request
from pdbench.problems.readers.containers import read_mat, read_npz
from pdbench.problems.readers.grid import grid_of
from pdbench.problems.readers.libsvm import is_libsvm, libsvm_arrays
from pdbench.problems.readers.orlibrary import is_orlibrary, orlibrary_arrays
from pdbench.problems.readers.table import table_arrays
from pdbench.sheets.load import load

_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which can run code as it loads. Save the data as CSV or .npz",
    rb"\x93NUMPY": "one NumPy array. Save the arrays by name, as in numpy.savez(file, A=A, b=b)",
    rb"\x89HDF": "in HDF5. Save the data as CSV or .npz, or in MATLAB or Octave with save(file, '-v7')",
    rb"# Created by Octave": "in Octave's text format. Save it with save(file, '-v7')",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "compressed. Unpack it first",
}


def read_data(path: Path, request: Request, notes: list[str]) -> Arrays:
    """Return the arrays in a file, and add to `notes` whatever was guessed or left out."""
    start = _start(path)
    for pattern, refusal in _REFUSED.items():
        if re.match(pattern, start):
            raise InputError(f"{path}: this is {refusal}.")
    if re.match(rb"MATLAB \d\.\d MAT-file", start) or (path.suffix.lower() == ".mat" and b"\0" in start):
        name, fields = read_mat(path, request.variable)
        return archive.archive_arrays(f"{path}, {name}" if name else str(path), fields, request, notes)
    request.refuse("any file but a .mat", "variable")
    if start.startswith(b"PK") and _is_npz(path):
        return archive.archive_arrays(str(path), read_npz(path), request, notes)

    with _options_as_keys(notes):
        content = load(path, request.reading, notes)
        if isinstance(content, str) and is_orlibrary(content, request.objective):
            return orlibrary_arrays(path, content, request)
        if isinstance(content, str) and is_libsvm(content):
            return libsvm_arrays(path, content, request, notes)
        grid = grid_of(path, content, request, notes)
        del content
        return table_arrays(grid, request, notes)


def _start(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a file of data is needed.")
    if not path.is_file():
        raise InputError(f"{path}: no such file. The path is relative to the file that names it.")
    limits.check_bytes(path, path.stat().st_size, limits.FILE_BYTES)
    try:
        with path.open("rb") as file:
            return file.read(128)
    except OSError as error:
        raise InputError(f"{path}: cannot read this file: {error.strerror}.") from None


def _is_npz(path: Path) -> bool:
    """Tell an .npz from a workbook, and refuse a workbook that unpacks to too much."""
    try:
        with ZipFile(path) as zipped:
            members = zipped.infolist()
    except BadZipFile:
        return path.suffix.lower() == ".npz"
    if all(member.filename.endswith(".npy") for member in members):
        return True
    limits.check_bytes(path, sum(member.file_size for member in members), limits.WORKBOOK_BYTES, " unpacked")
    return False


@contextmanager
def _options_as_keys(notes: list[str]) -> Iterator[None]:
    """The reader of tables names the options of `pdbench profile`. A problem file has keys for the same."""

    def reworded(message: str) -> str:
        message = re.sub(r"(?<= )--decimal (point|comma)\b", r"`decimal: \1`", message)
        return re.sub(r"(?<= )--(decimal|encoding|sheet)\b", r"the key `\1`", message)

    try:
        yield
    except KeyFault:
        raise
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    finally:
        notes[:] = map(reworded, notes)
