"""`pdbench solve`."""

from contextlib import ExitStack
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from pdbench.cli.terminal import notes_shown, terminate_as_interrupt
from pdbench.errors import InputError

_PLOTS = (".png", ".pdf", ".svg")


def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file, in YAML.")],
    method: Annotated[
        str | None, typer.Option(metavar="M", help="A solver, as in a config. Default: pd-plus.")
    ] = None,
    s: Annotated[
        list[str] | None,
        typer.Option("--s", "-s", metavar="K", help="In place of the file's s: 6, or 2,4,8, or 1..10."),
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Prove the optimum, or bound it.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Of --exact, for each s. Default: 30.")
    ] = None,
    starts: Annotated[int | None, typer.Option(metavar="N", help="In place of the file's starts.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the file's seed.")] = None,
    max_nf2g: Annotated[
        float, typer.Option(metavar="N", help="The solver's budget for each start.")
    ] = 20_000,
    max_seconds: Annotated[float, typer.Option(metavar="SECONDS", help="Its time for each start.")] = inf,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Of f against s. Default, for a list of s: results/<name>-path.png."
        ),
    ] = None,
) -> None:
    """Solve one problem, and show the chosen columns with their coefficients."""
    from pdbench.harness.isolation.crew import CREW

    if time_limit is not None and not exact:
        raise InputError("--time-limit is for --exact. The solver's own limit is --max-seconds.")
    if plot is not None and plot.suffix not in _PLOTS:
        raise InputError(f"--plot must end in {', '.join(_PLOTS[:-1])} or {_PLOTS[-1]}; found {plot}.")
    with ExitStack() as stack:
        stack.callback(CREW.dismiss_idle)
        stack.enter_context(terminate_as_interrupt())
        CREW.start(1)
        from pdbench.checks import checked
        from pdbench.cli.answers import present
        from pdbench.harness.config.entries import read_method
        from pdbench.harness.config.problems import read_problem
        from pdbench.harness.config.schema import PROOF_SECONDS, Evaluations, Seconds
        from pdbench.harness.job import Guards
        from pdbench.harness.oracle import Limits
        from pdbench.harness.solving import solutions

        limits = Limits(
            checked("--max-nf2g", max_nf2g, Evaluations), checked("--max-seconds", max_seconds, Seconds)
        )
        seconds = PROOF_SECONDS if time_limit is None else checked("--time-limit", time_limit, Seconds)
        guards = Guards(import_seconds=inf)
        entry = read_method(method, guards)
        overrides = {key: v for key, v in {"s": s, "starts": starts, "seed": seed}.items() if v is not None}
        with notes_shown() as notes:
            cases = read_problem(problem, overrides, guards, notes)
        path = list(solutions(cases, entry, limits, guards, seconds if exact else None))
    present(path, entry, notes, as_json, plot)
