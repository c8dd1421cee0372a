"""Three ways to a good support that need only f and its gradient."""

from math import isfinite

import numpy as np

from pdbench.numerics import Indices, greatest, least
from pdbench.sets.base import largest
from pdbench.solvers.plus.descent import FAR, FEW_STEPS, MANY_STEPS, Descent
from pdbench.solvers.point import Point

_PURSUIT_GAIN = 1e-3  # as a share of the whole fall from the start
_MOMENTUM = 0.9
_WIDENING = (1.1, 1.6)  # the range of the nonzeros while stirring, over s


def pursue(descent: Descent, start: Point, supports: int) -> None:
    """Threshold to s and take a few steps, while that pays. It gives an answer at once on an easy problem."""
    point = start
    for _ in range(supports):
        new = descent.minimise(point, _threshold(descent, point, descent.task.s), FEW_STEPS)
        if not (new.is_usable() and point.f - new.f > _PURSUIT_GAIN * (start.f - new.f)):
            return
        point = new


def graduate(descent: Descent, point: Point, support: Indices, shrink: float) -> Point:
    """Take a few steps on `support`, keep the share `shrink` of it, and repeat until s indices are left."""
    s = descent.task.s
    while support.size > s:
        if shrink:
            point = descent.minimise(point, support, FEW_STEPS)
        if not point.is_usable():
            return descent.record.best
        support = _threshold(descent, point, max(s, int(shrink * np.count_nonzero(point.x))))
    return descent.minimise(point, support, MANY_STEPS, rival=descent.record.best.f)


def stir(descent: Descent, point: Point, steps: int) -> tuple[Point, Indices]:
    """Threshold with momentum, blind to f, and return the last point with its somewhat more than s indices.

    As in approximate message passing, an index whose gradient is small but steady gathers enough to come in.
    Entries near the threshold are shrunk, so that they give way smoothly.
    """
    task, constraint = descent.task, descent.task.constraint
    size = min(task.n, int(task.s * task.rng.uniform(*_WIDENING)) + 2)
    x, g, velocity, step = point.x, point.g, np.zeros(task.n), descent.step / 2
    support, threshold = constraint.super_support(x, g, task.s), 0.0
    for _ in range(min(steps, task.n // 2)):
        velocity *= _MOMENTUM
        velocity += descent.projected(x, g)
        v = constraint.project(x - step * velocity)
        if not greatest(sizes := np.abs(v)) < FAR:
            break
        near = (sizes > threshold / 2).nonzero()[0]  # at large n, selecting among all would outweigh the rest
        chosen = near[largest(sizes[near], size)] if near.size >= size else largest(sizes, size)
        kept = v[chosen]
        if threshold := least(sizes[chosen]):
            kept -= threshold * (threshold / kept)  # the garrote
        x_new = np.zeros(task.n)
        x_new[chosen] = constraint.project(kept)
        g_new = task.jac(x_new)
        d = x_new - x
        squares, curvature = d.dot(d), abs(d.dot(g_new - g))
        if not isfinite(curvature):
            break
        x, g, support = x_new, g_new, chosen
        if squares <= 1e-10 * x.dot(x):
            break
        step = min(1.2 * step, squares / (2 * curvature)) if curvature else step
    return descent.record.visit(x), support


def _threshold(descent: Descent, point: Point, size: int) -> Indices:
    """The support after a long gradient step, which lets an index that was pruned too soon come back."""
    v = point.x - 2 * descent.step * point.g
    return descent.task.constraint.sparse_support(v.clip(-FAR, FAR, out=v), size)
