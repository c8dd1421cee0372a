"""`pdbench profile`."""

from pathlib import Path
from typing import Annotated

import typer

from pdbench.errors import InputError


def profile(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH", help="An experiment's folder, a folder of them, or other tools' tables of costs."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Write here, in place of PATH/profiles and PATH/report.html.",
        ),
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
        typer.Option("--format", metavar="F,G", help="Of png, pdf, svg, tikz and perprof. Default: png,pdf."),
    ] = None,
    merge: Annotated[
        bool, typer.Option("--merge", help="Compare the solvers of all the experiments, as one.")
    ] = False,
    convergence: Annotated[
        list[str] | None, typer.Option(metavar="P,Q", help="Give each of these problems a figure, or `all`.")
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Seeds the intervals and the paired tests.")
    ] = 0,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Of a table, such as cp1252.")] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="Of a table's numbers: point or comma.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")
    ] = None,
) -> None:
    """Draw the profiles, rank the solvers, and write the tables and report.html."""
    from pdbench.cli.comparison import draw, plan
    from pdbench.cli.foreign import find_tables, profile_tables
    from pdbench.cli.publishing import EXPORTS
    from pdbench.cli.selection import Request, choose, tolerances_from
    from pdbench.sheets.reading import Reading

    request = Request(solvers, versus, tolerances_from(tolerance), merge, convergence, seed)
    exports = choose("--format", "format", [text.lower() for text in formats or ["png,pdf"]], EXPORTS)
    reading = Reading(encoding, decimal, sheet)
    if tables := find_tables(paths):
        profile_tables(tables, output, request, reading, exports)
        return
    for name, value in reading._asdict().items():
        if value is not None:
            raise InputError(f"--{name} is for other tools' tables, and no table is given.")
    for comparison in plan(paths, output, request):
        draw(comparison, exports)
