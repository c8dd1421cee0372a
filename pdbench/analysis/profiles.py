"""Dolan–Moré performance profiles."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pdbench.numerics import Matrix, Vector

LEAST_COST = {"nf2g": 1.0, "sec": 1e-9}
"""The costs, and what a cost of zero counts as: one evaluation, or one tick of the clock."""

COLUMNS = ["test", "tolerance", "cost", "solver", "ratio", "fraction"]


def performance_ratios(costs: Matrix, least: float) -> Matrix:
    """Divide each problem's row of costs by its lowest. A failure is NaN, and its ratio is infinite."""
    floored = np.maximum(costs, least)
    ratios: Matrix = floored / np.fmin.reduce(floored, axis=1, keepdims=True)
    ratios[np.isnan(ratios)] = np.inf
    return ratios


def steps(ratios: Vector) -> tuple[Vector, Vector]:
    """Return 1 and each ratio at which a solver's curve rises, and the share of all problems within each."""
    corners = np.union1d([1.0], ratios[np.isfinite(ratios)])
    return corners, np.searchsorted(np.sort(ratios), corners, side="right") / ratios.size


def curve_table(costs: pd.DataFrame, uncounted: Collection[str] = ()) -> pd.DataFrame:
    """Return every step of every curve of a cost table. The `uncounted` solvers have no curve of nf2g."""
    labels = list(costs["solver"].unique())
    rows = []
    for (test, tolerance), table in costs.groupby(["test", "tolerance"], sort=False):
        for cost, least in LEAST_COST.items():
            solvers = [label for label in labels if cost == "sec" or label not in uncounted]
            if not solvers:
                continue
            wide = table.pivot(index="problem", columns="solver", values=cost)[solvers]
            ratios = performance_ratios(wide.to_numpy(dtype=float, na_value=np.nan), least)
            for solver, column in zip(solvers, ratios.T, strict=True):
                rows += [(test, tolerance, cost, solver, *step) for step in zip(*steps(column), strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS)
