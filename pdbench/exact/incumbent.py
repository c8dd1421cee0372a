"""The best point of a search, the tolerance of its proof, and its clock."""

from math import inf
from time import perf_counter

import numpy as np

from pdbench.numerics import Indices, Vector
from pdbench.problems.problem import Problem

RELATIVE = 1e-9
"""A proof leaves no point lower by more than this share of abs(f), plus `ABSOLUTE` times f's scale."""
ABSOLUTE = 1e-13


class Incumbent:
    """Every point offered is made feasible and put to the problem's own f, so `f` is always attained.

    Attributes
    ----------
    nodes : int
        How many sets of supports have been bounded.
    unattained : float
        The least bound of any single support. It is below the cutoff only if no point met it.
    """

    def __init__(self, problem: Problem, scale: float, seconds: float) -> None:
        self.problem, self.s, self.constraint = problem, problem.s, problem.constraint
        self.x, self.f = problem.x0, inf
        self.nodes = 0
        self.unattained = inf
        self._slack = ABSOLUTE * scale
        self._deadline = perf_counter() + seconds

    def tolerance(self, f: float) -> float:
        return RELATIVE * abs(f) + self._slack

    @property
    def cutoff(self) -> float:
        """A set of supports with a bound this high holds nothing better."""
        return self.f - self.tolerance(self.f) if self.f < inf else inf

    @property
    def is_late(self) -> bool:
        return perf_counter() > self._deadline

    def offer(self, indices: Indices, values: Vector) -> None:
        """Try the point that has these values, if few enough of them are nonzero."""
        held = values != 0
        if np.count_nonzero(held) > self.s or not np.isfinite(values).all():
            return
        x = np.zeros(self.problem.n)
        x[indices] = values
        if not self.constraint.contains(x) or (held.any() and self.constraint.interval is None):
            x = self.constraint.project_on(x, indices[held] if held.any() else indices[:1])
        if (f := self.problem.fun(x)) < self.f:
            self.x, self.f = x, f
