"""An experiment, and the keys under which its runs are stored."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pdbench.harness.catalogue import BUILT_IN
from pdbench.harness.fingerprint import builtin_code, digest, package_code, protocol_code
from pdbench.harness.job import Entry, Guards, Job
from pdbench.harness.machine import library_versions
from pdbench.harness.oracle import Limits
from pdbench.peers.registry import DataPeer
from pdbench.problems.families import FAMILIES
from pdbench.problems.suite import Instance
from pdbench.results.manifest import Manifest, ProblemRecord, SolverRecord

__all__ = ["Entry", "Experiment"]


@dataclass(frozen=True)
class Experiment:
    """Each entry on each instance, under one budget.

    Attributes
    ----------
    resolved : dict
        The config with its defaults filled in and its grids expanded.
    """

    instances: list[Instance]
    entries: list[Entry]
    limits: Limits
    stop: dict[str, float]
    tolerances: list[float]
    output: Path
    resolved: dict[str, Any]
    repeats: int = 1
    guards: Guards = field(default_factory=Guards)

    def job(self, instance: Instance, entry: Entry) -> Job:
        return Job(instance, entry, self.limits, self.stop, self.guards)

    def manifest(self) -> Manifest:
        """List the problems and solvers, in order. Their two keys digest all that decides a run."""
        problems = [
            ProblemRecord(
                name=instance.name,
                family=instance.family,
                n=instance.n,
                s=instance.s,
                constraint=str(instance.constraint),
                known_optimum=instance.known_optimum,
                # A run that stops near the known optimum must not be judged against one that went further.
                f_opt=instance.known_optimum if "q_sol" in self.stop else None,
                key=digest([asdict(instance), _data(instance)]),
            )
            for instance in self.instances
        ]
        protocol = [asdict(self.limits), self.stop, protocol_code()]
        solvers = [
            SolverRecord(
                label=entry.label,
                name=entry.name,
                key=digest([_code(entry), entry.options, protocol]),
                counted=entry.bundle is not None or not isinstance(BUILT_IN[entry.name], DataPeer),
            )
            for entry in self.entries
        ]
        return Manifest(
            config=self.resolved,
            tolerances=self.tolerances,
            repeats=self.repeats,
            problems=problems,
            solvers=solvers,
        )


def _data(instance: Instance) -> str | None:
    table = FAMILIES[instance.family].table
    return table and package_code(f"problems/data/{table}.csv")


def _code(entry: Entry) -> list[object]:
    if entry.libraries:
        return [entry.name, package_code("peers/*.py"), library_versions(entry.libraries)]
    if entry.bundle is None:
        return [entry.name, builtin_code(BUILT_IN[entry.name].solve)]
    return [entry.function, entry.bundle.digest]
