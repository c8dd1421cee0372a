"""What the commands print, and how they end. Users' text is never read as markup."""

import os
import shlex
import signal
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import NoReturn

import typer


class Exit(IntEnum):
    FAULT = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def note(message: str) -> None:
    typer.echo(f"note: {message}", err=True)


@contextmanager
def notes_shown() -> Iterator[list[str]]:
    """Give a list for notes, and show each once, also if an error follows: they may explain it."""
    notes: list[str] = []
    try:
        yield notes
    finally:
        for message in dict.fromkeys(notes):
            note(message)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Say each warning once. matplotlib repeats one, such as of a glyph that it lacks, for every figure."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        note(message)


def fail(message: str, status: Exit) -> NoReturn:
    typer.echo(f"error: {message}", err=True)
    raise typer.Exit(status)


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Answer SIGTERM, which batch systems send at the end of a job's time, as Ctrl-C is answered."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def suggest(command: str, path: os.PathLike[str]) -> None:
    """Print the next command, ready to paste."""
    argument = os.fspath(path)
    argument = os.path.join(os.curdir, argument) if argument.startswith("-") else argument  # noqa: PTH118
    quoted = f'"{argument}"' if os.name == "nt" else shlex.quote(argument)
    typer.echo(f"Next: pdbench {command} {quoted}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], numbers: Sequence[str] = ()) -> None:
    """Print a table. The columns named in `numbers` are set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(name, justify="right" if name in numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:  # a log or a pipe has no edge to fold at
        console.width = 1000
    console.print(table)
