"""A task as the two callbacks that skscope takes."""

from math import inf, isfinite

import numpy as np

from pdbench.numerics import Vector, all_finite
from pdbench.solvers.task import Task


class NotFiniteError(ValueError):
    """f or g is NaN or infinite at a trial point, from which skscope has no way back."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what} is not finite at a point that skscope tried, and it cannot go on")


class Bridge:
    """Serves f and g with a memory of one point, and reports each feasible point that lowers f.

    skscope asks for f again with every gradient, and hands out no iterates. Without this it would pay twice
    for each value, and get no credit until it returned.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._point = b""
        self._f: float | None = None
        self._g: Vector | None = None
        self._lowest = inf

    @property
    def is_flat(self) -> bool:
        """Whether the gradient at the last point is exactly zero."""
        return self._g is not None and not self._g.any()

    def fun(self, x: Vector) -> float:
        self._move_to(x)
        if self._f is None:
            task = self._task
            if not isfinite(f := task.fun(x)):
                raise NotFiniteError("fun")
            self._f = f
            if f < self._lowest and np.count_nonzero(x) <= task.s:
                self._lowest = f
                task.report(x)
        return self._f

    def jac(self, x: Vector) -> Vector:
        self._move_to(x)
        if self._g is None:
            if not all_finite(g := self._task.jac(x)):
                raise NotFiniteError("the gradient")
            self._g = g
        return self._g

    def _move_to(self, x: Vector) -> None:
        if (point := x.tobytes()) != self._point:
            self._point, self._f, self._g = point, None, None
