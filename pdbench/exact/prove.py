"""Proving a problem's optimum, by the cheapest means that does it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import comb, inf
from time import perf_counter

import numpy as np

from pdbench.exact import NO_BOUND
from pdbench.exact.bounds import Relaxation, greatest_square, minorant_bound
from pdbench.exact.incumbent import Incumbent
from pdbench.exact.logistic import LogisticRelaxation
from pdbench.exact.quadratics import AnyQuadratic, Components, FreeSquares
from pdbench.exact.subsets import search_subsets
from pdbench.exact.tree import branch_and_bound, enumerate_supports, solve_node
from pdbench.numerics import Indices, Matrix, Vector
from pdbench.problems import designs
from pdbench.problems.fits import Fit, LogLoss, Magnitudes, Spread
from pdbench.problems.forms import Form, curvatures, expanded, plain_form, planted_point
from pdbench.problems.objectives import Quadratic
from pdbench.problems.problem import Problem
from pdbench.sets import SymmetricSet
from pdbench.sets.ball import Ball
from pdbench.sets.box import FREE

MOST_VARIABLES = 2000
MOST_NUMBERS = 50_000_000
"""Past either of these there is no search, since one step of it could outlast the time limit."""

_ENUMERATED = 200


@dataclass(frozen=True)
class Proof:
    """No feasible point has f below `bound`, and `x` has the value `f`. If they meet, it is `certified`.

    Attributes
    ----------
    method : str
        How it was proven, or why it was not.
    """

    x: Vector
    f: float
    bound: float
    certified: bool
    method: str
    nodes: int
    seconds: float


def prove(problem: Problem, points: Iterable[Vector], seconds: float) -> Proof:
    """Search for the optimum from some good points, such as a solver's, for about this long at most."""
    began, form = perf_counter(), plain_form(problem.objective)
    everything = np.arange(problem.n)
    with np.errstate(all="ignore"):
        best = Incumbent(problem, 0.0 if form is None else _scale(form, problem.constraint), seconds)
        floor = 0.0 if isinstance(form, Fit) else -inf
        # Where many points meet the floor, the one that is kept should be no solver's.
        for x in (planted_point(problem.objective), np.zeros(problem.n), *points, problem.x0):
            if x is not None and best.cutoff > floor:
                best.offer(everything, x)
        bound, method = (floor, NO_BOUND) if form is None else _search(form, floor, best)
    certified = bool(bound >= best.cutoff)
    if certified:
        bound = floor if floor >= best.cutoff else best.f
    return Proof(best.x, best.f, float(bound), certified, method, best.nodes, perf_counter() - began)


def _search(form: Form, bound: float, best: Incumbent) -> tuple[float, str]:
    n, s = best.problem.n, best.s
    if bound < best.cutoff:
        _polish(form, best)
    if bound >= best.cutoff:
        return bound, "known bound 0"
    if isinstance(form, Magnitudes):
        return bound, "phase retrieval has no bound but 0"
    if _is_too_large(form):
        bound = max(bound, _first_order_bound(form, best))
        return bound, "convex relaxation" if bound >= best.cutoff else "too large to search"

    relax = _relaxation(form, best.constraint)
    root = solve_node(relax, np.arange(n), 0, best)
    bound = max(bound, root[0])
    if bound >= best.cutoff:
        return bound, "eigenvalue bound" if isinstance(relax, Components) else "convex relaxation"
    if comb(n, s) <= _ENUMERATED:
        found, method = enumerate_supports(relax, best), "enumeration"
    elif isinstance(relax, FreeSquares):
        found, method = search_subsets(relax, best), "branch and bound"
    else:
        found, method = branch_and_bound(relax, root, best), "branch and bound"
    bound = max(bound, found)
    if bound >= best.cutoff:
        return bound, method
    if best.is_late:
        return bound, f"{method} reached the time limit"
    if isinstance(relax, AnyQuadratic) and relax.curvature < 0:
        return bound, "f is not convex"
    if bound == -inf:
        return bound, "f may have no least value"
    return bound, f"{method} met the limits of memory or rounding"


def _scale(form: Form, constraint: SymmetricSet) -> float:
    """Return the size of the terms that cancel when f is near 0."""
    if isinstance(form, Fit):
        origin = np.zeros(form.A.shape[1])
        return form.value(origin, form.shared(origin))
    reach = greatest_square(constraint, 1)
    if reach == inf and constraint.contains(np.zeros(1)):
        return 0.0
    return min(1.0, reach) * float(np.median(np.abs(curvatures(form))))


def _polish(form: Form, best: Incumbent) -> None:
    """Solve on the incumbent's own support, since a solver stops short of the last digits."""
    support = best.x.nonzero()[0]
    if (
        support.size
        and not isinstance(form, Magnitudes)
        and not _is_too_large(part := _restricted(form, support))
    ):
        relax = _relaxation(part, best.constraint)
        best.offer(support, relax(np.arange(support.size), support.size, best).x)


def _restricted(form: Form, indices: Indices) -> Form:
    if isinstance(form, Quadratic):
        return Quadratic(form.Q[np.ix_(indices, indices)], form.c[indices])
    if isinstance(form, Spread):
        return replace(form, A=form.A[:, indices], c=form.c[indices])
    return replace(form, A=form.A[:, indices], ridge=None if form.ridge is None else form.ridge[indices])


def _is_too_large(form: Form) -> bool:
    m, n = (form.Q if isinstance(form, Quadratic) else form.A).shape
    return bool(n > MOST_VARIABLES or m * n > MOST_NUMBERS)


def _first_order_bound(form: Form, best: Incumbent) -> float:
    """Bound a convex f by its gradient at the incumbent. That is met if the sparsity limit does not bind."""
    if isinstance(form, Quadratic) or (isinstance(form, Spread) and form.weight < 0):
        return -inf
    curvature = float(form.ridge.min()) if isinstance(form, Fit) and form.ridge is not None else 0.0
    g = best.problem.jac(best.x)
    return minorant_bound(best.f, g, best.x, curvature, curvatures(form), best.constraint, best.s)


def _relaxation(form: Form, constraint: SymmetricSet) -> Relaxation:
    if isinstance(form, LogLoss):
        return LogisticRelaxation(replace(form, A=designs.dense(form.A)))
    if isinstance(form, Fit):
        A, b = _stacked(form)
        return FreeSquares(A, b) if constraint == FREE else AnyQuadratic(A.T @ A, -(b @ A), b.dot(b) / 2)
    quadratic = expanded(form) if isinstance(form, Spread) else form
    Q, c = quadratic.Q, quadratic.c
    if isinstance(constraint, Ball) and constraint.p == 2 and not c.any():
        return Components(Q, constraint.radius)
    relax = AnyQuadratic(Q, c)
    if (
        constraint == FREE and relax.curvature > 1e-5 * Q.diagonal().min()
    ):  # or the constant would cost digits
        factor = np.linalg.cholesky(Q).astype(np.float64)
        b = np.linalg.solve(factor, -c).astype(np.float64)
        return FreeSquares(factor.T, b, -b.dot(b) / 2)
    return relax


def _stacked(form: Fit) -> tuple[Matrix, Vector]:
    """Return the A and b of plain least squares: centred for an intercept, and with rows for a ridge."""
    A, b = designs.dense(form.A), form.b
    if form.intercept:
        A, b = A - designs.column_means(A), b - b.mean()
    if form.ridge is None:
        return A, b
    return np.vstack([A, np.diag(np.sqrt(form.ridge))]), np.append(b, np.zeros(form.ridge.size))
