"""From the arrays of a user's file to an objective."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np

from pdbench.errors import InputError, KeyFault
from pdbench.numerics import Matrix, Vector, all_finite, norm
from pdbench.problems import designs
from pdbench.problems.fits import Fit, LogLoss, Magnitudes, Spread, Squares
from pdbench.problems.forms import expanded
from pdbench.problems.objectives import Objective, Quadratic
from pdbench.problems.readers.arrays import Arrays
from pdbench.problems.variables import Variables, column_name
from pdbench.sets import SymmetricSet
from pdbench.sets.simplex import Simplex, UnitSum

_NAMES_SHOWN = 5
_TESTED_FOR_CONVEXITY = 2000


@dataclass(frozen=True)
class Terms:
    """The settings of a problem file that enter f."""

    constraint: SymmetricSet
    intercept: bool = False
    ridge: float = 0.0
    return_weight: float = 0.0
    scale: bool = True

    @property
    def is_cone(self) -> bool:
        """Whether C stays the same when a variable is measured in another unit."""
        interval = self.constraint.interval
        return interval is not None and all(abs(end) in (0, inf) for end in interval)

    @property
    def is_bounded(self) -> bool:
        interval = self.constraint.interval
        return (
            not isinstance(self.constraint, UnitSum) if interval is None else interval[1] - interval[0] < inf
        )


Formulated = tuple[Objective, Variables]


def _fit(kind: type[Fit], arrays: Arrays, terms: Terms, notes: list[str]) -> Formulated:
    A, b = arrays.A, arrays.b
    assert b is not None
    m, n = A.shape
    ridge = terms.ridge + (np.zeros(n) if arrays.ridge is None else arrays.ridge)
    centres = designs.column_means(A) if terms.intercept else np.zeros(n)
    squares = designs.column_squares(A, centres)
    level = float(designs.column_means(b[:, None])[0]) if terms.intercept and kind is Squares else 0.0
    if not all_finite(np.append(squares, np.square(b).sum())):
        raise InputError("the squares of the data overflow. Divide the largest columns by a power of ten.")
    # At most a quarter of a row's square is curvature of the logistic loss.
    units = _units((squares / (4 * m) if kind is LogLoss else squares) + ridge, terms)
    objective = kind(
        designs.standardised(A, centres, np.where(squares > 0, units, 0.0)),
        b - level,
        terms.intercept,
        ridge * units**2 if ridge.any() else None,
    )
    variables = Variables(
        units,
        length=(1.0 if kind is LogLoss else norm(b - level) or 1.0)
        if terms.scale and terms.is_cone
        else None,
        centres=None if designs.is_sparse(A) else centres,
        level=level,
    )
    is_idle = squares == 0 if terms.is_cone else (squares == 0) & (ridge == 0)
    return objective, _with_idle(variables, is_idle, arrays, terms, notes)


def _quadratic(arrays: Arrays, terms: Terms, notes: list[str]) -> Formulated:
    Q = arrays.Q
    assert Q is not None
    if _first_asymmetry(Q) is not None:
        notes.append("Q is not symmetric, so (Q + Q') / 2 is used, which gives the same f.")
    return _of_matrix((Q + Q.T) / 2, np.zeros(len(Q)) if arrays.c is None else arrays.c, arrays, terms, notes)


def _portfolio(arrays: Arrays, terms: Terms, notes: list[str]) -> Formulated:
    if arrays.Q is not None:
        if arrays.c is None and terms.return_weight:
            raise KeyFault(
                "return_weight",
                "the data hold no mean returns. In a table, name their column with `target`; "
                "in a .mat or .npz file, store them as `mean`.",
            )
        Q = 2 * _covariance(arrays)
        c = np.zeros(len(Q)) if arrays.c is None else -terms.return_weight * arrays.c
        return _of_matrix(Q, c, arrays, terms, notes)
    means = designs.column_means(arrays.A)
    returns = designs.standardised(arrays.A, means, np.ones(means.size))
    spread = Spread(returns, 2 / (_observations(arrays) - 1), -terms.return_weight * means)
    if _is_wide(arrays):
        return spread, Variables(np.ones(means.size))
    return _of_matrix(expanded(spread).Q, spread.c, arrays, terms, notes)


def _pca(arrays: Arrays, terms: Terms, notes: list[str]) -> Formulated:
    if not terms.is_bounded:
        raise KeyFault(
            "constraint",
            f"on the set '{terms.constraint}', -x'Σx has no least value. Use a ball, a box or the simplex.",
        )
    objective: Objective
    if arrays.Q is not None:
        objective = Quadratic(-2 * _covariance(arrays), np.zeros(len(arrays.Q)))
        return objective, Variables(np.ones(len(arrays.Q)))
    _observations(arrays)
    means = designs.column_means(arrays.A)
    norms = np.sqrt(designs.column_squares(arrays.A, means))
    columns = designs.standardised(arrays.A, means, 1 / np.where(norms > 0, norms, inf))
    spread = Spread(columns, -2.0, np.zeros(means.size))
    objective = spread if _is_wide(arrays) else expanded(spread)
    return objective, _with_idle(Variables(np.ones(means.size)), norms == 0, arrays, terms, notes)


def _of_matrix(Q: Matrix, c: Vector, arrays: Arrays, terms: Terms, notes: list[str]) -> Formulated:
    units = _units(Q.diagonal(), terms)
    Q, c = Q * np.outer(units, units), c * units
    if not terms.is_bounded and c.size <= _TESTED_FOR_CONVEXITY:
        eigenvalues, directions = np.linalg.eigh(Q)
        flat = 1e-12 * np.abs(eigenvalues).max()
        if eigenvalues[0] < -flat or norm(c @ directions[:, eigenvalues <= flat]) > 1e-5 * norm(c):
            notes.append("f falls without end in some direction, so on this set it may have no least value.")
    length = (norm(c) / sqrt(c.size) or 1.0) if terms.scale and terms.is_cone else None
    return Quadratic(Q, c), Variables(units, length=length)


def _units(curvatures: Vector, terms: Terms) -> Vector:
    """Give every variable a curvature of 1, where that leaves the problem as it is."""
    if not (terms.scale and terms.is_cone):
        return np.ones(curvatures.size)
    units: Vector = np.where(curvatures > 0, curvatures, 1.0) ** -0.5
    return units


def _with_idle(
    variables: Variables, is_idle: np.ndarray, arrays: Arrays, terms: Terms, notes: list[str]
) -> Variables:
    idle = is_idle.nonzero()[0]
    if not idle.size:
        return variables
    names = [column_name(arrays.names, index) for index in idle[:_NAMES_SHOWN]]
    more = f" and {idle.size - _NAMES_SHOWN:,} more" if idle.size > _NAMES_SHOWN else ""
    notes.append(f"constant columns, which cannot change f: {', '.join(names)}{more}.")
    return variables if isinstance(terms.constraint, Simplex | UnitSum) else replace(variables, idle=idle)


def _observations(arrays: Arrays) -> int:
    rows: int = arrays.A.shape[0]
    if rows < 2:
        raise InputError("a covariance needs at least two rows of data; found one.")
    return rows


def _is_wide(arrays: Arrays) -> bool:
    """Tell whether the data are much smaller than their covariance matrix."""
    return bool(arrays.A.shape[1] ** 2 > max(10**6, 4 * arrays.A.size))


def _covariance(arrays: Arrays) -> Matrix:
    Q = arrays.Q
    assert Q is not None
    if (entry := _first_asymmetry(Q)) is not None:
        i, j = entry
        row, column = (column_name(arrays.names, index) for index in entry)
        raise InputError(
            f"a covariance or correlation matrix is symmetric, but the entry for {row} and {column} is "
            f"{Q[i, j]:g} above the diagonal and {Q[j, i]:g} below it."
        )
    if Q.diagonal().min() < 0:
        name = column_name(arrays.names, int(Q.diagonal().argmin()))
        raise InputError(f"a variance cannot be negative, and that of {name} is {Q.diagonal().min():g}.")
    symmetric: Matrix = (Q + Q.T) / 2
    return symmetric


def _first_asymmetry(Q: Matrix) -> tuple[int, int] | None:
    """Find a pair of entries that differ by more than the rounding of a saved file."""
    sizes = np.sqrt(np.abs(Q.diagonal()))
    for i, row in enumerate(Q):
        differing = (np.abs(row - Q[:, i]) > 1e-6 * np.maximum(sizes[i] * sizes, np.abs(row))).nonzero()[0]
        if differing.size:
            return i, int(differing[0])
    return None


@dataclass(frozen=True)
class Kind:
    """An objective that a problem file can name, with its default set and the keys that only it takes."""

    formulate: Callable[[Arrays, Terms, list[str]], Formulated]
    constraint: str
    keys: tuple[str, ...]


KINDS = {
    "least-squares": Kind(lambda *given: _fit(Squares, *given), "free", ("intercept", "ridge")),
    "logistic": Kind(lambda *given: _fit(LogLoss, *given), "free", ("intercept", "ridge", "positive")),
    "pca": Kind(_pca, "ball", ("matrix",)),
    "portfolio": Kind(_portfolio, "simplex", ("matrix", "return_weight")),
    "quadratic": Kind(_quadratic, "free", ("matrix",)),
    "phase-retrieval": Kind(lambda *given: _fit(Magnitudes, *given), "free", ()),
}


def formulate(kind: str, arrays: Arrays, terms: Terms, notes: list[str]) -> Formulated:
    """Return the objective that solvers see, and how its variables relate to the user's."""
    with np.errstate(over="ignore", invalid="ignore"):
        objective, variables = KINDS[kind].formulate(arrays, terms, notes)
    return objective, replace(variables, names=arrays.names, start=arrays.x0, planted=arrays.planted)
