"""One solver on one problem file: the best of its starts at each s, proven if that is asked."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import groupby
from math import inf, isfinite

from pdbench.exact import NO_BOUND
from pdbench.harness.cases import Case
from pdbench.harness.job import Entry, Guards, Job
from pdbench.harness.machine import usable_cores, usable_memory
from pdbench.harness.oracle import Limits
from pdbench.harness.plugins.program import Program
from pdbench.harness.workers import perform_all
from pdbench.numerics import Vector
from pdbench.results.run import Run
from pdbench.sets import Symmetry, residuals


@dataclass(frozen=True)
class Solution:
    """The answer at one s. `x` is in the user's units, and the residuals in those that the solver saw.

    Attributes
    ----------
    runs : list of Run
        One for each start, the best first.
    proof : str or None
        If a proof was tried, how it was made or why it was not.
    """

    case: Case
    runs: list[Run]
    x: Vector
    f: float
    rg_s: float
    cc_s: float
    intercept: float | None = None
    certified: bool = False
    bound: float = -inf
    proof: str | None = None
    nodes: int = 0
    proof_seconds: float = 0.0


def solutions(
    cases: Sequence[Case], entry: Entry, limits: Limits, guards: Guards, proof_seconds: float | None
) -> Iterator[Solution]:
    """The runs are those that `pdbench run` would do, in the same workers."""
    jobs = [Job(case, entry, limits, {}, guards) for case in cases]
    workers = max(1, min(usable_cores(), len(jobs), usable_memory() // cases[0].peak_bytes))
    with closing(perform_all(jobs, workers)) as results:
        done = dict(results)
    for _, group in groupby(range(len(cases)), key=lambda k: cases[k].s):
        ranked = sorted(
            group, key=lambda k: done[k].summary.f_best if isfinite(done[k].summary.f_best) else inf
        )
        best = done[ranked[0]]
        end = best.summary
        found = Solution(cases[ranked[0]], [done[k] for k in ranked], best.x, end.f_best, end.rg_s, end.cc_s)
        if proof_seconds is not None and not best.is_skipped:
            found = _proven(found, proof_seconds)
        yield _for_the_user(found)


def _proven(found: Solution, seconds: float) -> Solution:
    if found.case.code:
        return replace(found, proof=NO_BOUND)
    from pdbench.exact.prove import prove

    problem = found.case.build()
    proof = prove(problem, [found.x], seconds)
    rg_s, cc_s = residuals(proof.x, problem.jac(proof.x), problem.s, problem.constraint)
    point = replace(found, x=proof.x, f=proof.f, rg_s=rg_s, cc_s=cc_s, certified=proof.certified)
    return replace(
        point, bound=proof.bound, proof=proof.method, nodes=proof.nodes, proof_seconds=proof.seconds
    )


def _for_the_user(found: Solution) -> Solution:
    case, model = found.case, found.case.model
    x = model.variables.in_users_units(found.x)
    if case.family == "pca" and case.constraint.symmetry is Symmetry.TYPE_2 and -x.min() > x.max():
        x = -x  # a component has no sign of its own
    intercept = (
        None if isinstance(model.objective, Program) else model.variables.intercept(model.objective, x)
    )
    return replace(found, x=x + 0.0, intercept=intercept)  # adding 0 turns -0 into 0
