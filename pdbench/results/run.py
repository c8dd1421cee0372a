"""What is kept of one solver's run on one problem."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from pdbench.numerics import Vector


class Status(StrEnum):
    """How a run ended."""

    FINISHED = "finished"
    BUDGET = "budget"
    TIMEOUT = "timeout"
    INFEASIBLE = "infeasible"
    ERROR = "error"
    CRASHED = "crashed"
    SKIPPED = "skipped"

    @property
    def is_fault(self) -> bool:
        """Whether something broke, as opposed to a solver stopping or running out of budget."""
        return self in (Status.ERROR, Status.CRASHED)

    @property
    def is_broken(self) -> bool:
        """Whether the solver needs mending: a fault, or a point that is not feasible."""
        return self.is_fault or self is Status.INFEASIBLE


Ending = tuple[Status, str]
"""A status, and its message."""

TRACE = np.dtype(
    [("nf", "<i8"), ("ng", "<i8"), ("sec", "<f8"), ("f", "<f8"), ("rg_s", "<f8"), ("cc_s", "<f8")]
)
Trace = NDArray[np.void]
"""The start, and each reported iterate that set a new low of f, rg_s or cc_s.

The first iterate to pass any tolerance sets such a low, so these rows answer for all that were reported.
"""


@dataclass(frozen=True)
class Summary:
    """A run's outcome, the measures of its best point, and its total cost."""

    status: Status
    message: str
    f0: float
    f_best: float
    rg_s: float
    cc_s: float
    nf: int
    ng: int
    sec: float

    @property
    def nf2g(self) -> int:
        return self.nf + 2 * self.ng


@dataclass(frozen=True, eq=False)
class Run:
    """A summary, with the trace and the best point. `output` is the end of what the solver printed."""

    summary: Summary
    trace: Trace
    x: Vector
    output: str = ""
