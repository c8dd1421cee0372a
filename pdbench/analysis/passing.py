"""Whether a run passed a test, and when. It needs no pandas, which `pdbench run` should not wait for."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import nan

import numpy as np

from pdbench.results.manifest import ProblemRecord
from pdbench.results.measures import q_sol
from pdbench.results.run import Lows, Run

Compared = Iterable[tuple[ProblemRecord, Mapping[str, Run]]]
"""Problems, each with its runs by label."""


def first_costs(
    run: Run, test: str, tolerances: Sequence[float], f_opt: float
) -> Iterator[tuple[float, float]]:
    """Yield nf2g and sec at the first iterate that passes each tolerance."""
    trace = run.trace
    measure = q_sol(trace["f"], run.summary.f0, f_opt) if test == "q_sol" else trace[test]
    for tolerance in tolerances:
        passing = np.less_equal(measure, tolerance).nonzero()[0]
        if passing.size and not run.is_skipped:
            nf, ng, sec, *_ = trace[passing[0]].item()
            yield nf + 2 * ng, sec
        else:
            yield nan, nan


def reference_value(problem: ProblemRecord, lowest: Iterable[float]) -> float:
    """Return f_opt. Unless the problem fixes it, that is the lowest value of the runs compared."""
    return min(lowest) if problem.f_opt is None else problem.f_opt


def f_opt_of(problem: ProblemRecord, runs: Mapping[str, Run]) -> float:
    return reference_value(problem, (run.summary.f_best for run in runs.values()))


def least_measures(lows: Lows, f_opt: float) -> dict[str, float]:
    """Return the tightest tolerance of each test that a run passed."""
    return {"q_sol": float(q_sol(lows.f, lows.f0, f_opt)), "rg_s": lows.rg_s, "cc_s": lows.cc_s}


def count_solved(
    reached: Iterable[tuple[ProblemRecord, Mapping[str, Lows]]], tolerances: Sequence[float]
) -> Counter[tuple[str, str, float]]:
    """Count the problems solved, by solver, test and tolerance. A count of zero is there too."""
    counts: Counter[tuple[str, str, float]] = Counter()
    for problem, runs in reached:
        f_opt = reference_value(problem, (lows.f for lows in runs.values()))
        for label, lows in runs.items():
            for test, least in least_measures(lows, f_opt).items():
                for tolerance in tolerances:
                    counts[label, test, tolerance] += bool(least <= tolerance)
    return counts


def count_rg_s_met(reached: Iterable[Iterable[Lows]], tolerances: Sequence[float]) -> dict[float, int]:
    """Count, for each tolerance, the problems on which any run met rg_s."""
    least = [min(lows.rg_s for lows in runs) for runs in reached]
    return {tolerance: sum(value <= tolerance for value in least) for tolerance in tolerances}
