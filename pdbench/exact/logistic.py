"""The relaxation of a logistic fit: Newton steps over C, each of which gives a point of the dual."""

from math import inf

import numpy as np
from scipy.special import entr

from pdbench.exact.bounds import Relaxed, minorant_bound
from pdbench.exact.incumbent import Incumbent
from pdbench.exact.qp import minimiser
from pdbench.numerics import ROUNDING, Indices, Matrix, Vector
from pdbench.problems.fits import LogLoss

_STEPS = 100
_ROUGHLY = 1e-3  # of the incumbent: near enough for a node that has to be branched on anyway
_HALVINGS = 30


class LogisticRelaxation:
    """For any q in [0, 1], log(1 + exp(-t)) >= entropy(q) - q t. With a q a row, that is affine in x."""

    def __init__(self, loss: LogLoss) -> None:
        self._loss = loss
        self._ridge = np.zeros(loss.A.shape[1]) if loss.ridge is None else loss.ridge

    def __call__(self, indices: Indices, fixed: int, best: Incumbent) -> Relaxed:
        whole, ridge = self._loss, self._ridge[indices]
        loss = LogLoss(whole.A[:, indices], whole.b, whole.intercept, ridge)
        x, bound = best.constraint.project(np.zeros(indices.size)), 0.0
        shared = loss.shared(x)
        f = loss.value(x, shared)
        first: Vector | None = None  # the first curvatures over f, which falls with them as labels separate
        for _ in range(_STEPS):
            q, g = -loss.b * loss.b.size * shared[1], loss.gradient(x, shared)
            weights = q * (1 - q)
            A = _centred(loss, weights)
            H = (A.T * weights) @ A / loss.b.size + np.diag(ridge)
            first = H.diagonal() / f if first is None else first
            y = minimiser(H, g - H @ x, best.constraint)
            # The q that the step foretells has the model's gradient at y, where that is stationary.
            foretold = q - weights * loss.b * (A @ (y - x))
            bound = max(bound, _dual_bound(loss, ridge, foretold, y, f * first, best))
            has_to_branch = f < best.cutoff and np.count_nonzero(x) > best.s
            if f - bound <= (_ROUGHLY * best.f if has_to_branch else best.tolerance(f) / 10) or best.is_late:
                break
            if bound >= best.cutoff and f > best.f:
                break
            for _ in range(_HALVINGS):
                shared = loss.shared(y)
                if (lower := loss.value(y, shared)) <= f + 1e-4 * g.dot(y - x) + ROUNDING * f:
                    break
                y = (x + y) / 2
            else:
                break
            x, f = y, lower
        return Relaxed(bound, x)


def _centred(loss: LogLoss, weights: Vector) -> Matrix:
    """As x moves, the intercept follows it, which centres the columns under the weights."""
    total = weights.sum()
    A: Matrix = loss.A - weights @ loss.A / total if loss.intercept and total > 0 else loss.A
    return A


def _dual_bound(
    loss: LogLoss, ridge: Vector, q: Vector, y: Vector, diagonal: Vector, best: Incumbent
) -> float:
    q, m = q.clip(0, 1), q.size
    if loss.intercept:
        # The intercept is free, so it must drop out: both classes have to carry the same sum.
        sums = q[loss.b > 0].sum(), q[loss.b < 0].sum()
        if min(sums) <= 0:
            return -inf
        q = q * min(sums) / np.where(loss.b > 0, *sums)
    slope = (loss.b * q) @ loss.A / -m
    f = float((entr(q) + entr(1 - q)).mean() + y.dot(slope + ridge * y / 2))
    return minorant_bound(f, slope + ridge * y, y, float(ridge.min()), diagonal, best.constraint, best.s)
