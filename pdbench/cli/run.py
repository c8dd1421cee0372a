"""`pdbench run`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdbench.cli.conclusion import conclude
from pdbench.cli.terminal import Exit, counted, fail, note, terminate_as_interrupt
from pdbench.errors import RunFailure

if TYPE_CHECKING:
    from pdbench.harness.experiment import Experiment
    from pdbench.harness.job import Job
    from pdbench.harness.runner import Runner

_RESUME = "The finished runs are stored, and the same command does the rest."
_STARTED_EARLY = 2


def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder, in place of the config's."),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", "-j", min=1, metavar="N", help="Runs at once. Default: one for each core."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Do the stored runs again, and replace them.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the config, and show the plan.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster. Needs the extra [dask].")
    ] = None,
) -> None:
    """Run each solver on each problem. Runs that are already stored are kept."""
    from pdbench.harness.isolation.crew import CREW
    from pdbench.harness.machine import usable_cores

    with ExitStack() as stack:
        stack.callback(CREW.dismiss_idle)
        stack.enter_context(terminate_as_interrupt())
        if scheduler is None and not dry_run:
            CREW.start(min(jobs or usable_cores(), _STARTED_EARLY))
        from pdbench.harness.config import read_config
        from pdbench.harness.runner import Runner

        experiment = read_config(config)
        experiment = replace(experiment, output=output or experiment.output)
        if dry_run:
            runner = Runner(experiment, force)
            _describe(experiment, runner, scheduler or counted(runner.workers(jobs), "worker"))
            typer.echo(f"Solvers: {', '.join(runner.folder.labels)}\nDry run: nothing was run or written.")
            return
        if scheduler is None:
            runner = stack.enter_context(Runner.exclusive(experiment, force))
            workers = runner.workers(jobs)
            _describe(experiment, runner, counted(workers, "worker"))
            _perform(runner, partial(runner.run, workers))
        else:
            from pdbench.harness.cluster import Cluster

            CREW.dismiss_idle()
            cluster = stack.enter_context(Cluster(scheduler))
            runner = stack.enter_context(Runner.exclusive(experiment, force))
            threads = cluster.threads
            _describe(experiment, runner, f"{scheduler}, which has {counted(threads, 'thread')}")
            if runner.jobs and not threads:
                note("the runs start when a Dask worker joins.")
            _perform(runner, partial(runner.run_on, cluster, jobs))
        conclude(runner)


def _describe(experiment: "Experiment", runner: "Runner", place: str) -> None:
    from pdbench.results.folder import EARLIER
    from pdbench.results.manifest import SolverRecord

    limits, instances = experiment.limits, experiment.instances
    grid = f"{counted(len(instances), 'problem')} x {counted(len(experiment.entries), 'solver')}"
    grid += f" x {experiment.repeats:,} repeats" if experiment.repeats > 1 else ""
    budget = f"nf2g {limits.nf2g:.0f}" + (f" and {limits.seconds:g} s" if limits.seconds < inf else "")
    typer.echo(f"{grid}, with a budget of {budget} for each run, into {experiment.output}")
    stored = len(runner.summaries.keys() - runner.jobs.keys())
    plan = f"{counted(len(runner.jobs), 'run')} to do" + (f" on {place}" if runner.jobs else "")
    typer.echo(f"{plan}; {stored:,} already stored." if stored else f"{plan}.")

    if limits.seconds == inf and any(job.entry.bundle for job in runner.jobs.values()):
        note("budget.seconds is not set, so a solver that hangs is never stopped.")
    if limits.nf2g == limits.seconds == inf:
        note("the budget has no limit, and the PD-QN solvers may never stop by themselves.")
    unknown = sum(instance.known_optimum is None for instance in instances)
    if "q_sol" in experiment.stop and unknown:
        note(f"stop.q_sol cannot apply to the {counted(unknown, 'problem')} without a known optimum.")
    twins: dict[str, SolverRecord] = {}
    for solver in runner.folder.manifest.solvers:
        if (twin := twins.setdefault(solver.key, solver)).name != solver.name:
            note(f"{solver.label} has the code and options of {twin.label}, so the two share their runs.")
    if superseded := runner.folder.superseded:
        note(
            f"the config or the code has changed since {counted(len(superseded), 'stored run')}. "
            f"They stay on disk, out of the tables. Their manifest goes to {experiment.output / EARLIER}."
        )
    for path in sorted(runner.folder.damaged):
        note(f"{path} is damaged, so its run is done again.")


def _perform(runner: "Runner", run_all: "Callable[[Callable[[Job], None]], None]") -> None:
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    last = progress.TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    try:
        with progress.Progress(
            *columns, last, console=console, refresh_per_second=2, disable=not runner.jobs
        ) as bar:
            task = bar.add_task("", total=len(runner.jobs))
            run_all(lambda job: bar.update(task, advance=1, description=job.instance.name))
            bar.update(task, description="")
    except KeyboardInterrupt:
        fail(f"interrupted. {_RESUME}", Exit.INTERRUPTED)
    except OSError as error:
        cause = (
            f"cannot write {error.filename}: {error.strerror}" if error.filename else error.strerror or error
        )
        fail(f"{cause}. {_RESUME}", Exit.FAULT)
    except RunFailure as error:
        fail(f"{error} {_RESUME}", Exit.FAULT)
