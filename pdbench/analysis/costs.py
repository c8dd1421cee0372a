"""What each solver spent on each problem before it passed each test, as a table."""

from collections.abc import Sequence

import pandas as pd

from pdbench.analysis.passing import Compared, Cost, all_costs
from pdbench.results.measures import TESTS

COLUMNS = list(Cost._fields)


def cost_table(compared: Compared, tolerances: Sequence[float]) -> pd.DataFrame:
    """Return a row for each problem, solver, test and tolerance. The costs are missing where it is unsolved.

    Unless a problem fixes f_opt, that is the lowest value among the runs given for it.
    """
    return pd.DataFrame(all_costs(compared, tolerances), columns=COLUMNS).astype({"nf2g": "Int64"})


def solved_counts(costs: pd.DataFrame) -> pd.DataFrame:
    """Return the number of problems solved, with a row for each solver and a column for each test."""
    tests = [(test, tolerance) for test in TESTS for tolerance in costs["tolerance"].unique()]
    counts = costs.pivot_table("nf2g", "solver", ["test", "tolerance"], aggfunc="count", dropna=False)
    return counts.reindex(index=costs["solver"].unique(), columns=tests).astype(int)
