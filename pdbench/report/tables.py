"""Tables as rows of text."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pdbench.analysis.passing import Cost, count_solved
from pdbench.report.names import tolerance_name

if TYPE_CHECKING:
    import pandas as pd

Table = tuple[list[str], list[list[str]]]
"""A header, and rows."""


def solved_table(costs: "pd.DataFrame") -> Table:
    """Return `solved_rows` of a cost table."""
    return solved_rows(map(Cost._make, costs.itertuples(index=False)))


def solved_rows(costs: Iterable[Cost]) -> Table:
    """Tabulate the number of problems that each solver solved under each test."""
    counts = count_solved(costs)
    labels, tests = dict.fromkeys(key[0] for key in counts), dict.fromkeys(key[1:] for key in counts)
    header = ["solver", *(f"{test}\n{tolerance_name(tolerance)}" for test, tolerance in tests)]
    return header, [[label, *(str(counts[label, *test]) for test in tests)] for label in labels]
