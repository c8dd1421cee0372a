"""What is kept of one solver's run on one problem."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdbench.numerics import Vector
from pdbench.results.status import Status

__all__ = ["TRACE", "Lows", "Run", "Status", "Summary", "Trace"]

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


class Lows(NamedTuple):
    """The start, and the least of each measure over a run: enough to tell which tests it passed."""

    f0: float
    f: float
    rg_s: float
    cc_s: float


@dataclass(frozen=True, eq=False)
class Run:
    """A summary, with the trace and the best point. `output` is the end of what the solver printed."""

    summary: Summary
    trace: Trace
    x: Vector
    output: str = ""

    @property
    def is_skipped(self) -> bool:
        """Whether the solver could not take the problem. It then passes no test, even one that x0 passes."""
        return self.summary.status is Status.SKIPPED

    @property
    def lows(self) -> Lows:
        if self.is_skipped:
            return Lows(self.summary.f0, np.inf, np.inf, np.inf)
        rg_s, cc_s = (float(self.trace[test].min(initial=np.inf)) for test in ("rg_s", "cc_s"))
        return Lows(self.summary.f0, self.summary.f_best, rg_s, cc_s)
