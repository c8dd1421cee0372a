"""Lower bounds that hold however roughly a relaxation was solved."""

from collections.abc import Callable
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from pdbench.exact.incumbent import Incumbent
from pdbench.numerics import EPSILON, Indices, Vector
from pdbench.sets import SymmetricSet
from pdbench.sets.ball import Ball
from pdbench.sets.simplex import Simplex


class Relaxed(NamedTuple):
    """A bound on f over some indices, and the point that gave it, which may have too many nonzeros."""

    bound: float
    x: Vector


Relaxation = Callable[[Indices, int, Incumbent], Relaxed]
"""Bounds f over the supports that lie within some indices, and hold the first so many of them."""


def minorant_bound(
    f: float, g: Vector, x: Vector, curvature: float, diagonal: Vector, constraint: SymmetricSet, s: int
) -> float:
    """Minimise f + g'd + curvature d'd / 2 over the points x + d of C, which is a projection.

    `diagonal` is that of the Hessian. No curvature is taken to be below its rounding error, since otherwise
    the rounding error of g would leave no bound at all on an unbounded set.
    """
    positive = diagonal[diagonal > 0]
    scale = float(positive.min()) if positive.size else float(np.abs(g).max()) or 1.0
    mu = max(curvature, EPSILON * scale)
    target = x - g / mu
    # With a faint curvature the sparsity gains nothing, and the choice of a support drowns in rounding.
    is_sparse = s < x.size and mu > 1e-6 * scale
    d = (constraint.sparse_project(target, s) if is_sparse else constraint.project(target)) - x
    bend = mu / 2 * d.dot(d)
    # That allowance is for rounding alone. It must not hold back a real slope, nor one at a huge x.
    if mu > curvature and bend > 1e-6 * (abs(f) + diagonal.dot(x * x)):
        return -inf
    bound = float(f + g.dot(d) + bend - EPSILON * scale * x.dot(x))
    return -inf if isnan(bound) else bound


def greatest_square(constraint: SymmetricSet, s: int) -> float:
    """Return the most that x'x can be in C with s nonzeros."""
    if constraint.interval is not None:
        return s * max(end * end for end in constraint.interval)
    if isinstance(constraint, Ball):
        return float(constraint.radius**2 * s ** max(0.0, 1 - 2 / constraint.p))
    return 1.0 if isinstance(constraint, Simplex) else inf


def least_curvature(Q: np.ndarray) -> float:
    """Bound the least eigenvalue from below. One within rounding of 0 is 0."""
    sizes = np.abs(Q.diagonal())
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    eigenvalues = np.linalg.eigvalsh(Q / np.sqrt(np.outer(sizes, sizes)))
    error = 4 * len(Q) * EPSILON * np.abs(eigenvalues).max()
    if eigenvalues[0] >= -error:
        return float(max(0.0, eigenvalues[0] - error) * sizes.min())
    return float(min(np.linalg.eigvalsh(Q)[0], eigenvalues[0] * sizes.min()))
