"""The few things done to a design matrix, dense or sparse. A sparse one stays sparse."""

import numpy as np

from pdbench.numerics import Matrix, Vector
from pdbench.problems.fits import Design


def is_sparse(A: Design) -> bool:
    return not isinstance(A, np.ndarray)


def dense(A: Design) -> Matrix:
    matrix: Matrix = A.toarray() if is_sparse(A) else A
    return matrix


def column_means(A: Design) -> Vector:
    """Return the means. That of a constant column is exact, so that centring leaves no trace of it."""
    low, high = (np.ravel(dense(end)) for end in (A.min(axis=0), A.max(axis=0)))
    return np.where(low == high, low, np.ravel(A.mean(axis=0)))


def column_squares(A: Design, centres: Vector) -> Vector:
    """Return the sum of squares of each column about its centre. A sparse matrix must be in CSR form."""
    if not is_sparse(A):
        # A block at a time, so that the deviations take no second copy of A.
        blocks = np.array_split(A, 1 + A.size // 2**22)
        squares: Vector = np.sum([np.square(block - centres).sum(axis=0) for block in blocks], axis=0)
        return squares
    m, n = A.shape
    stored = np.bincount(A.indices, np.square(A.data - centres[A.indices]), n)
    whole: Vector = stored + (m - np.bincount(A.indices, minlength=n)) * centres**2
    return whole


def centred_copy(A: Design, centres: Vector) -> Design:
    """Take the centres off a dense matrix. A sparse one would fill up, and is left to its objective."""
    return A.copy() if is_sparse(A) else np.subtract(A, centres, order="C")


def multiply_columns(A: Design, factors: Vector) -> None:
    if is_sparse(A):
        A.data *= factors[A.indices]
    else:
        A *= factors


def held_arrays(A: Design) -> list[Matrix]:
    return [A.data, A.indices, A.indptr] if is_sparse(A) else [A]
