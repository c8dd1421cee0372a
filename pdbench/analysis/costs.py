"""What each solver spent on each problem before it passed each test, as a table."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from pdbench.analysis.passing import Compared, first_costs, reference_value
from pdbench.results.measures import TESTS

COLUMNS = ["problem", "solver", "test", "tolerance", "nf2g", "sec", "f_opt"]


def cost_table(compared: Compared, tolerances: Sequence[float]) -> pd.DataFrame:
    """Return a row for each problem, solver, test and tolerance. The costs are missing where it is unsolved.

    Unless a problem fixes f_opt, that is the lowest value among the runs given for it.
    """
    rows = []
    for problem, runs in compared:
        f_opt = reference_value(problem, (run.summary.f_best for run in runs.values()))
        for (label, run), test in product(runs.items(), TESTS):
            for tolerance, cost in zip(tolerances, first_costs(run, test, tolerances, f_opt), strict=True):
                rows.append((problem.name, label, test, tolerance, *cost, f_opt))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"nf2g": "Int64"})


def solved_counts(costs: pd.DataFrame) -> pd.DataFrame:
    """Return the number of problems solved, with a row for each solver and a column for each test."""
    tests = [(test, tolerance) for test in TESTS for tolerance in costs["tolerance"].unique()]
    counts = costs.pivot_table("nf2g", "solver", ["test", "tolerance"], aggfunc="count", dropna=False)
    return counts.reindex(index=costs["solver"].unique(), columns=tests).astype(int)
