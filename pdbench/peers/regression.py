"""The data behind an objective, for a peer that fits a model and calls no f."""

from typing import NamedTuple

from pdbench.numerics import Matrix, Vector
from pdbench.problems.objectives import LeastSquares, Logistic, Objective, Scaled


class Regression(NamedTuple):
    """Fit b by Ax, with no intercept: in least squares, or with labels b of -1 or 1 in the logistic loss."""

    A: Matrix
    b: Vector
    is_logistic: bool


def regression_of(objective: Objective) -> Regression | None:
    """Return the regression that has the objective's minimisers, if there is one."""
    while isinstance(objective, Scaled):
        objective = objective.objective
    # By exact type, since a subclass such as PhaseRetrieval has the same data and another f.
    if type(objective) is LeastSquares or type(objective) is Logistic:
        return Regression(objective.A, objective.b, type(objective) is Logistic)
    return None
