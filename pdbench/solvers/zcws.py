"""Zero-coordinate-wise search."""

from math import copysign

import numpy as np

from pdbench.numerics import Indices, Vector
from pdbench.sets.base import Symmetry, largest
from pdbench.solvers import bfs, options
from pdbench.solvers.fista import Fista
from pdbench.solvers.point import Point, visit
from pdbench.solvers.task import Task


def solve(
    task: Task,
    step_rule: options.StepRuleName = options.DEFAULT_STEP_RULE,
    fista_iterations: options.FistaIterations = options.FISTA_ITERATIONS,
    rounds: options.BfsRounds = options.BFS_ROUNDS,
    tolerance: options.StepTolerance = options.STEP_TOLERANCE,
) -> Vector:
    """ZCWS (Beck and Hallak 2016, Algorithm 6).

    1. Run BFS.
    2. Swap the weakest index of the support for the most promising one off it, and fill to s.
    3. Minimise over that support, and run BFS from there.
    4. Go to 2 if f fell.
    """
    fista = Fista(task, step_rule, fista_iterations, tolerance)
    point = bfs.search(fista, visit(task, task.x0), rounds)
    while 0 < np.count_nonzero(point.x) < task.n and point.is_usable():
        start, support = swap(task, point)
        candidate = bfs.search(fista, fista.minimise(visit(task, start), support), rounds)
        if not candidate.is_below(point):
            break
        point = candidate
    return point.x


def swap(task: Task, point: Point) -> tuple[Vector, Indices]:
    """Return the support of step 2, and a start on it: x, with the leaving entry moved to the new index."""
    constraint, x, g = task.constraint, point.x, point.g
    support = x.nonzero()[0]
    scores = constraint.entering_scores(x, g)
    leaving = support[np.lexsort((scores[support], np.abs(x[support])))[0]]
    entering = constraint.best_entering(x, g)

    start = x.copy()
    start[leaving] = 0
    signs_are_free = constraint.symmetry is Symmetry.TYPE_2
    start[entering] = copysign(x[leaving], -g[entering]) if signs_are_free else x[leaving]
    # The start is zero at the leaving index, which may come back with the fill if its score earns it a place.
    scores[start != 0] = np.inf
    return start, largest(scores, task.s)
