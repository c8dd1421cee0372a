"""Relaxations of quadratics: any over any set, least squares over the whole space, and sparse PCA."""

from math import inf, sqrt

import numpy as np
from scipy.linalg.lapack import dgeqrf

from pdbench.exact.bounds import Relaxed, greatest_square, least_curvature, minorant_bound
from pdbench.exact.incumbent import Incumbent
from pdbench.exact.qp import minimiser
from pdbench.numerics import Indices, Matrix, Vector

DEPENDENT = 1e-11
"""A column that others explain to within this share of its norm counts as a combination of them."""


class AnyQuadratic:
    """x'Qx / 2 + c'x + constant. If not convex, it is made so, at a price that a bounded set limits."""

    def __init__(self, Q: Matrix, c: Vector, constant: float = 0.0) -> None:
        self._Q, self._c, self._constant = Q, c, constant
        self.curvature = least_curvature(Q)

    def __call__(self, indices: Indices, fixed: int, best: Incumbent) -> Relaxed:
        Q, c = self._Q[np.ix_(indices, indices)], self._c[indices]
        # No submatrix is flatter than the whole. A small one may be much less flat, and is cheap to test.
        is_known = self.curvature >= 0 and indices.size > best.s
        curvature, price = self.curvature if is_known else least_curvature(Q), 0.0
        if curvature < 0:
            price = -curvature / 2 * greatest_square(best.constraint, min(best.s, indices.size))
            Q, curvature = Q - curvature * np.eye(indices.size), 0.0
        x = minimiser(Q, c, best.constraint)
        product = Q @ x
        f = float(x.dot(product / 2 + c)) + self._constant
        bound = minorant_bound(f, product + c, x, curvature, Q.diagonal(), best.constraint, best.s)
        return Relaxed(bound - price, x)


def triangular_factor(table: Matrix) -> Matrix:
    """Return R of a QR factorisation. Without pivoting, a dependent column can only widen a span."""
    R: Matrix = np.triu(dgeqrf(table)[0][: table.shape[1]])
    return R


class FreeSquares:
    """norm(Ax - b)^2 / 2 + constant over the whole space, by orthogonal factors, which keep all digits.

    Attributes
    ----------
    table : ndarray
        The triangular factor of [A b], with each column of A scaled to norm 1 or left at 0.
    """

    def __init__(self, A: Matrix, b: Vector, constant: float = 0.0) -> None:
        norms = np.linalg.norm(A, axis=0)
        self._units = 1 / np.where(norms > 0, norms, inf)
        self.table = triangular_factor(np.column_stack([A * self._units, b]))
        self.constant = constant

    def __call__(self, indices: Indices, fixed: int, best: Incumbent) -> Relaxed:
        A, b = self.table[:, indices], self.table[:, -1]
        z = np.linalg.lstsq(A, b, rcond=DEPENDENT / sqrt(indices.size))[0]
        residual = A @ z - b
        return Relaxed(0.5 * float(residual.dot(residual)) + self.constant, z * self._units[indices])


class Components:
    """x'Qx / 2 on the Euclidean ball, where the least value on a support is given by an eigenvalue."""

    def __init__(self, Q: Matrix, radius: float) -> None:
        self._M, self._radius = -(radius**2) / 2 * Q, radius

    def __call__(self, indices: Indices, fixed: int, best: Incumbent) -> Relaxed:
        M = self._M[np.ix_(indices, indices)]
        top = _sparse_eigenvalue_bound(M, fixed, best.s) if indices.size > best.s else inf
        if -max(top, 0.0) >= best.cutoff:
            return Relaxed(-max(top, 0.0), np.ones(indices.size))
        eigenvalues, vectors = np.linalg.eigh(M)
        x = vectors[:, -1] * (self._radius if eigenvalues[-1] > 0 else 0.0)
        return Relaxed(-max(min(top, float(eigenvalues[-1])), 0.0), x)


def _sparse_eigenvalue_bound(M: Matrix, fixed: int, s: int) -> float:
    """Bound the largest eigenvalue of each s x s principal submatrix that holds the first `fixed` indices."""
    diagonal, sizes = M.diagonal(), np.abs(M)
    np.fill_diagonal(sizes, 0.0)
    room = s - fixed
    # A free index takes one of the free places itself.
    rows = np.hstack([sizes[:, :fixed], -np.sort(-sizes[:, fixed:], axis=1)[:, :room]])
    rows[fixed:, -1] = 0
    gershgorin = float((diagonal + rows.sum(axis=1)).max())
    # Off the diagonal the trace is 0, so no eigenvalue's square exceeds (s - 1) / s of the sum of them all.
    squares = np.square(rows).sum(axis=1)
    total = squares[:fixed].sum() + np.sort(squares[fixed:])[-room:].sum()
    return min(gershgorin, float(diagonal.max()) + sqrt((s - 1) / s * total))
