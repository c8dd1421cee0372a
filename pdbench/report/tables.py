"""Tables as rows of text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pdbench.report.names import tolerance_name

if TYPE_CHECKING:
    import pandas as pd

Table = tuple[list[str], list[list[str]]]
"""A header, and rows."""


def solved_table(costs: "pd.DataFrame") -> Table:
    """Return `solved_rows` of a cost table."""
    from pdbench.analysis.costs import solved_counts

    counts = solved_counts(costs)
    tests = counts.columns.to_numpy()
    return solved_rows(
        {(str(k), test, at): row[test, at] for k, row in counts.iterrows() for test, at in tests}
    )


def solved_rows(counts: Mapping[tuple[str, str, float], int]) -> Table:
    """Tabulate the number of problems that each solver solved under each test."""
    labels, tests = dict.fromkeys(key[0] for key in counts), dict.fromkeys(key[1:] for key in counts)
    header = ["solver", *(f"{test}\n{tolerance_name(tolerance)}" for test, tolerance in tests)]
    return header, [[label, *(str(counts[label, *test]) for test in tests)] for label in labels]
