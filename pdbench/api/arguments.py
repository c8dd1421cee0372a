"""Checks of the arguments that the public functions share."""

from pdbench.checks import checked
from pdbench.errors import InputError
from pdbench.problems.functions import finite_vector, real_array
from pdbench.solvers.options import PositiveCount

__all__ = ["finite_vector", "real_array", "sparsity"]


def sparsity(s: object, most: int) -> int:
    """Return s as a whole number from 1 to `most`."""
    nonzeros: int = checked("s", s, PositiveCount)
    if nonzeros > most:
        raise InputError(f"s must be at most {most} for a vector of this length; found {nonzeros}.")
    return nonzeros
