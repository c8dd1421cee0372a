"""The errors that a user is told of, and the wording that their messages share."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlevel = 2
_MOST_CHOICES = 40


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says what, and what would be right."""


class KeyFault(InputError):
    """Bad input that one key of a problem file is to blame for, or can settle."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class RunFailure(Exception):
    """The command cannot go on, through no fault of its input. What it has stored stays good."""


def shown(value: object) -> str:
    """Quote a user's value for a message, cut short if it is long."""
    return _SHORT.repr(value)


def first_few(items: Sequence[Any], most: int = 5, name: Callable[[Any], str] = str) -> str:
    """Name the first items, and count the rest."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(name, items[:most])) + more


def unknown(kind: str, found: object, choices: Iterable[str]) -> str:
    """Say that `found` is not one of `choices`, and name the nearest that is."""
    names = list(choices)
    message = "no value is given." if found is None else f"unknown {kind} {shown(found)}."
    if not names:
        return f"{message} There are none to choose from."
    by_lower_case = {name.lower(): name for name in names}
    for nearest in get_close_matches(str(found).lower()[:200], by_lower_case, n=1, cutoff=0.5):
        message += f" Did you mean {by_lower_case[nearest]!r}?"
    if len(names) > _MOST_CHOICES:
        names[_MOST_CHOICES // 2 :] = [f"and {len(names) - _MOST_CHOICES // 2:,} more"]
    return f"{message} Choose from: {', '.join(names)}."
