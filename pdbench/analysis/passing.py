"""When a run first passed a test. It needs no pandas, which `pdbench run` should not wait for."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from pdbench.results.manifest import ProblemRecord
from pdbench.results.measures import TESTS, q_sol
from pdbench.results.run import Run

Compared = Iterable[tuple[ProblemRecord, Mapping[str, Run]]]
"""Problems, each with its runs by label."""


class Cost(NamedTuple):
    """What a solver spent on a problem before it passed a test. nf2g and sec are NaN if it never did."""

    problem: str
    solver: str
    test: str
    tolerance: float
    nf2g: float
    sec: float
    f_opt: float


def first_costs(
    run: Run, test: str, tolerances: Sequence[float], f_opt: float
) -> Iterator[tuple[float, float]]:
    """Yield nf2g and sec at the first iterate that passes each tolerance."""
    trace = run.trace
    measure = q_sol(trace["f"], run.summary.f0, f_opt) if test == "q_sol" else trace[test]
    for tolerance in tolerances:
        passing = np.less_equal(measure, tolerance).nonzero()[0]
        if passing.size:
            nf, ng, sec, *_ = trace[passing[0]].item()
            yield nf + 2 * ng, sec
        else:
            yield nan, nan


def reference_value(problem: ProblemRecord, runs: Iterable[Run]) -> float:
    """Return f_opt. Unless the problem fixes it, that is the lowest value of the runs."""
    return min(run.summary.f_best for run in runs) if problem.f_opt is None else problem.f_opt


def all_costs(compared: Compared, tolerances: Sequence[float]) -> Iterator[Cost]:
    """Yield the cost of each problem, solver, test and tolerance."""
    for problem, runs in compared:
        f_opt = reference_value(problem, runs.values())
        for label, run in runs.items():
            for test in TESTS:
                for tolerance, cost in zip(
                    tolerances, first_costs(run, test, tolerances, f_opt), strict=True
                ):
                    yield Cost(problem.name, label, test, tolerance, *cost, f_opt)


def count_solved(costs: Iterable[Cost]) -> Counter[tuple[str, str, float]]:
    """Count the problems solved, by solver, test and tolerance. A count of zero is there too."""
    counts: Counter[tuple[str, str, float]] = Counter()
    for cost in costs:
        counts[cost.solver, cost.test, cost.tolerance] += not isnan(cost.sec)
    return counts
