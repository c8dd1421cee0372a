"""Branch and bound for least squares over the whole space, in the manner of leaps and bounds.

A node holds what is left of b and of its candidates once the chosen columns are projected out. With the
candidates in rising order of worth, child p chooses the one at place p and keeps those before it. So one QR
factorisation bounds all the children, and the last two choices have a closed form.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from pdbench.exact.incumbent import Incumbent
from pdbench.exact.quadratics import DEPENDENT, FreeSquares, triangular_factor
from pdbench.exact.tree import MOST_BYTES
from pdbench.numerics import EPSILON, Indices, Matrix, Vector

_GRAM_ERROR = 64 * EPSILON


class _Child(NamedTuple):
    """`R` is the parent's factor, with b in the last column."""

    bound: float
    R: Matrix
    candidates: Indices
    chosen: tuple[int, ...]
    p: int


def search_subsets(squares: FreeSquares, best: Incumbent) -> float:
    """Return a bound on the optimum."""
    table = squares.table
    stack = _expand(squares, table, np.arange(table.shape[1] - 1), (), squares.constant, best)
    while stack:
        if best.is_late or len(stack[-1].chosen) * table.nbytes > MOST_BYTES:
            break
        bound, R, candidates, chosen, p = stack.pop()
        if bound < best.cutoff:
            # Below row p only b has entries, and their squares are in the bound already.
            rest = np.column_stack([R[: p + 1, :p], R[: p + 1, -1]])
            direction = R[: p + 1, p] / np.sqrt(R[: p + 1, p].dot(R[: p + 1, p]))
            rest -= direction[:, None] * direction.dot(rest)
            stack += _expand(squares, rest, candidates[:p], (*chosen, int(candidates[p])), bound, best)
    return min(best.cutoff, best.unattained, min((child.bound for child in stack), default=inf))


def _expand(
    squares: FreeSquares,
    table: Matrix,
    candidates: Indices,
    chosen: tuple[int, ...],
    base: float,
    best: Incumbent,
) -> list[_Child]:
    """Solve a node, or return its children, the most promising last. f is `base` plus half b's square."""
    best.nodes += 1
    norms = np.sqrt(np.einsum("ij,ij->j", table, table))
    if norms[:-1].min(initial=inf) <= DEPENDENT:
        independent = np.append(norms[:-1] > DEPENDENT, True)
        table, norms, candidates = table[:, independent], norms[independent], candidates[independent[:-1]]
    room = best.s - len(chosen)
    if candidates.size <= room:
        _try(squares, (*chosen, *candidates), best)
        return []
    if room <= 2:
        _finish(squares, table, norms, candidates, chosen, base, best)
        return []

    order = np.argsort(np.abs(table[:, -1] @ table[:, :-1]) / norms[:-1])  # any order is right
    R, candidates = triangular_factor(table[:, np.append(order, order.size)]), candidates[order]
    tails = np.append(np.square(R[::-1, -1]).cumsum()[::-1], np.zeros(candidates.size + 1))
    bounds = base + tails[1 : candidates.size + 1] / 2
    # The children before place `room` hold between them only the parts of one support.
    places = (bounds[room - 1 :] < best.cutoff).nonzero()[0] + room - 1
    return [_Child(float(bounds[p]), R, candidates, chosen, int(p)) for p in places]


def _finish(
    squares: FreeSquares,
    table: Matrix,
    norms: Vector,
    candidates: Indices,
    chosen: tuple[int, ...],
    base: float,
    best: Incumbent,
) -> None:
    """Try each last column, or pair of them, that might beat the incumbent, allowing for rounding."""
    columns = table[:, :-1] / norms[:-1]
    pulls, whole = table[:, -1] @ columns, norms[-1] ** 2
    if best.s - len(chosen) == 1:
        gains = (pulls**2 + _GRAM_ERROR * whole)[:, None]
    else:
        cosines = columns.T @ columns
        gains = pulls - cosines * pulls[:, None]
        gains *= gains
        gains += _GRAM_ERROR * whole
        cosines *= cosines
        gains /= np.maximum(1 - _GRAM_ERROR - cosines, EPSILON**2)
        gains += pulls[:, None] ** 2
        np.fill_diagonal(gains, -inf)
    while True:
        i, j = divmod(int(gains.argmax()), gains.shape[1])
        if not base + max(0.0, whole - gains[i, j]) / 2 < best.cutoff or gains[i, j] == -inf:
            return
        if gains.shape[1] == 1:
            gains[i] = -inf
            _try(squares, (*chosen, candidates[i]), best)
        else:
            gains[i, j] = gains[j, i] = -inf
            _try(squares, (*chosen, candidates[i], candidates[j]), best)


def _try(squares: FreeSquares, support: tuple[int, ...], best: Incumbent) -> None:
    if support:
        indices = np.array(support)
        bound, x = squares(indices, indices.size, best)
        if bound < best.f:
            best.offer(indices, x)
        best.unattained = min(best.unattained, bound)
