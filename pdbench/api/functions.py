"""A user's `fun` and `jac` as an objective, under the names that `minimize` uses."""

from pdbench.problems.functions import Function, UserObjective, forward_differences

__all__ = ["Function", "UserObjective", "forward_differences"]
