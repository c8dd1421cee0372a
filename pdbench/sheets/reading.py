"""What a user may say about a table, where the file itself leaves it open."""

from typing import NamedTuple


class Reading(NamedTuple):
    """Each field is None unless the user gave it, as `--encoding`, `--decimal` or `--sheet`."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
