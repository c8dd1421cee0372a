"""`pdbench list`."""

from pathlib import Path
from typing import Annotated

import typer

from pdbench.cli.terminal import show_table


def solvers() -> None:
    """Show the solvers, with their options."""
    from pdbench.harness.plugins.reference import installed_solvers
    from pdbench.solvers.registry import SOLVERS

    installed = [
        (name, f"installed: {place}") for name, place in installed_solvers().items() if name not in SOLVERS
    ]
    show_table(
        ["solver", "method"], [*((name, solver.summary) for name, solver in SOLVERS.items()), *installed]
    )
    alike: dict[tuple[tuple[str, object, str], ...], list[str]] = {}
    for name, solver in SOLVERS.items():
        rows = tuple((key, option.default, option.description) for key, option in solver.options.items())
        alike.setdefault(rows, []).append(name)
    for rows, names in alike.items():
        typer.echo(f"\nOptions of {', '.join(names)}:")
        show_table(["option", "default", "meaning"], rows)


def problems(config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]) -> None:
    """Show the problems of a config, with their sizes."""
    from pdbench.harness.config import read_config
    from pdbench.harness.isolation.crew import CREW

    try:
        instances = read_config(config).instances
    finally:
        CREW.dismiss_idle()
    rows = [(one.name, one.family, one.n, one.s, one.constraint) for one in instances]
    show_table(["problem", "family", "n", "s", "constraint"], rows, numbers=["n", "s"])
