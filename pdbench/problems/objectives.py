"""Objectives, each split into the work that f and g share and the work that is theirs alone.

Products use `dot`, which at the suite's sizes starts up markedly faster than `@`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdbench.numerics import Matrix, Vector


class Objective(ABC):
    """A function and its gradient. It holds no state: `Evaluator` keeps `shared` between calls."""

    @abstractmethod
    def shared(self, x: Vector) -> Any:
        """Do the work that f and g at x have in common."""

    @abstractmethod
    def value(self, x: Vector, shared: Any) -> float:
        """Return f(x)."""

    @abstractmethod
    def gradient(self, x: Vector, shared: Any) -> Vector:
        """Return g(x)."""


@dataclass(frozen=True)
class Quadratic(Objective):
    """x'Qx / 2 + c'x, for a symmetric Q."""

    Q: Matrix
    c: Vector

    def shared(self, x: Vector) -> Vector:
        product: Vector = self.Q.dot(x)
        return product

    def value(self, x: Vector, shared: Vector) -> float:
        return float(0.5 * x.dot(shared) + x.dot(self.c))

    def gradient(self, x: Vector, shared: Vector) -> Vector:
        return shared + self.c


@dataclass(frozen=True)
class LeastSquares(Objective):
    """norm(Ax - b)^2 / 2. `planted` is the sparse x that b was made from, if there is one."""

    A: Matrix
    b: Vector
    planted: Vector | None = None

    def shared(self, x: Vector) -> Vector:
        residual: Vector = self.A.dot(x) - self.b
        return residual

    def value(self, x: Vector, shared: Vector) -> float:
        return 0.5 * float(shared.dot(shared))

    def gradient(self, x: Vector, shared: Vector) -> Vector:
        g: Vector = shared.dot(self.A)
        return g


@dataclass(frozen=True)
class Logistic(Objective):
    """The mean of log(1 + exp(-b_i A_i x)), for labels b_i of -1 or 1."""

    A: Matrix
    b: Vector

    def shared(self, x: Vector) -> Vector:
        margins: Vector = -self.b * self.A.dot(x)
        return margins

    def value(self, x: Vector, shared: Vector) -> float:
        return float(np.logaddexp(0, shared).sum()) / self.b.size

    def gradient(self, x: Vector, shared: Vector) -> Vector:
        # SciPy's expit would double the time that a worker takes to start. The cap keeps exp finite.
        odds = np.exp(np.minimum(-shared, 600.0))
        g: Vector = (self.b / (-self.b.size * (1 + odds))).dot(self.A)
        return g


class PhaseRetrieval(LeastSquares):
    """norm(abs(Ax) - b)^2 / 2. Where A_i x = 0 the gradient takes the sign as 1, as the paper does."""

    def shared(self, x: Vector) -> Vector:
        product: Vector = self.A.dot(x)
        return product - np.where(product < 0, -self.b, self.b)


@dataclass(frozen=True)
class Scaled(Objective):
    """Another objective, divided by a constant."""

    objective: Objective
    divisor: float

    def shared(self, x: Vector) -> Any:
        return self.objective.shared(x)

    def value(self, x: Vector, shared: Any) -> float:
        return self.objective.value(x, shared) / self.divisor

    def gradient(self, x: Vector, shared: Any) -> Vector:
        return self.objective.gradient(x, shared) / self.divisor


def unscaled(objective: Objective) -> tuple[Objective, float]:
    """Return the objective inside any number of `Scaled`, and what it is divided by."""
    divisor = 1.0
    while isinstance(objective, Scaled):
        divisor *= objective.divisor
        objective = objective.objective
    return objective, divisor
