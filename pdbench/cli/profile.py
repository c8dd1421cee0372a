"""`pdbench profile`."""

from pathlib import Path
from typing import Annotated

import typer


def profile(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH", help="An experiment's folder, or a folder of them.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write here, in place of PATH/profiles."),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Compare only these; f_opt is the best among them."),
    ] = None,
    versus: Annotated[
        str | None, typer.Option(metavar="A", help="Also draw this solver against each other one.")
    ] = None,
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="T", help="In place of the config's. May be repeated.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="F,G", help="Of png, pdf and svg. Default: png,pdf."),
    ] = None,
) -> None:
    """Draw the Dolan-More profile of each test, cost and tolerance."""
    from pdbench.cli.comparison import Request, draw, plan
    from pdbench.cli.selection import choose, tolerances_from
    from pdbench.report.figures import FORMATS

    tolerances = tolerances_from(tolerance)
    suffixes = choose("--format", "format", [text.lower() for text in formats or ["png,pdf"]], list(FORMATS))
    for comparison in plan(paths, output, Request(solvers, versus, tolerances)):
        draw(comparison, suffixes)
