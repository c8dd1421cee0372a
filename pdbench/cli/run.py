"""`pdbench run`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdbench.cli.terminal import Exit, counted, fail, note, terminate_as_interrupt
from pdbench.errors import RunFailure

if TYPE_CHECKING:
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
        from pdbench.cli.conclusion import conclude
        from pdbench.cli.plan import describe
        from pdbench.harness.config import read_config
        from pdbench.harness.runner import Runner

        experiment = read_config(config)
        experiment = replace(experiment, output=output or experiment.output)
        if dry_run:
            runner = Runner(experiment, force)
            describe(experiment, runner, scheduler or counted(runner.workers(jobs), "worker"))
            typer.echo(f"Solvers: {', '.join(runner.folder.labels)}\nDry run: nothing was run or written.")
            return
        if scheduler is None:
            runner = stack.enter_context(Runner.exclusive(experiment, force))
            workers = runner.workers(jobs)
            describe(experiment, runner, counted(workers, "worker"))
            _perform(runner, partial(runner.run, workers))
        else:
            from pdbench.harness.cluster import Cluster

            CREW.dismiss_idle()
            cluster = stack.enter_context(Cluster(scheduler))
            runner = stack.enter_context(Runner.exclusive(experiment, force))
            threads = cluster.threads
            describe(experiment, runner, f"{scheduler}, which has {counted(threads, 'thread')}")
            if runner.jobs and not threads:
                note("the runs start when a Dask worker joins.")
            _perform(runner, partial(runner.run_on, cluster, jobs))
        conclude(runner)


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
