"""What each solver spent on each problem before it passed each test, as a table."""

from collections.abc import Collection, Sequence
from itertools import product
from math import nan

import pandas as pd

from pdbench.analysis.passing import Compared, f_opt_of, first_costs
from pdbench.analysis.skips import Skips, count_skips
from pdbench.results.measures import TESTS

COLUMNS = ["problem", "solver", "test", "tolerance", "nf2g", "sec", "f_opt"]


def cost_table(
    compared: Compared, tolerances: Sequence[float], uncounted: Collection[str] = ()
) -> pd.DataFrame:
    """Return a row for each problem, solver, test and tolerance. The costs are missing where it is unsolved.

    Unless a problem fixes f_opt, that is the lowest value among the runs given for it. The `uncounted`
    solvers have a time alone. Beside `COLUMNS` there is `skipped`, with the reason where a run was.
    """
    rows = []
    for problem, runs in compared:
        f_opt = f_opt_of(problem, runs)
        for (label, run), test in product(runs.items(), TESTS):
            reason = run.summary.message if run.is_skipped else None
            costs = first_costs(run, test, tolerances, f_opt)
            for tolerance, (count, sec) in zip(tolerances, costs, strict=True):
                nf2g = nan if label in uncounted else count
                rows.append((problem.name, label, test, tolerance, nf2g, sec, f_opt, reason))
    return pd.DataFrame(rows, columns=[*COLUMNS, "skipped"]).astype({"nf2g": "Int64"})


def skips_of(costs: pd.DataFrame) -> Skips:
    """Return the skipped runs of a cost table."""
    runs = costs.dropna(subset="skipped").drop_duplicates(["problem", "solver"])
    return count_skips(zip(runs["solver"], runs["skipped"], strict=True))


def solved_counts(costs: pd.DataFrame) -> pd.DataFrame:
    """Return the number of problems solved, with a row for each solver and a column for each test."""
    tests = [(test, tolerance) for test in TESTS for tolerance in costs["tolerance"].unique()]
    counts = costs.pivot_table("sec", "solver", ["test", "tolerance"], aggfunc="count", dropna=False)
    return counts.reindex(index=costs["solver"].unique(), columns=tests).astype(int)
