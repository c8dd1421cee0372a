"""How a run can end."""

from enum import StrEnum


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
