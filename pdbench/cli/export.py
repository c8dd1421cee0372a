"""`pdbench export`."""

from pathlib import Path
from typing import Annotated

import typer

from pdbench.cli.terminal import counted, note, notes_shown
from pdbench.errors import InputError, unknown

INDEX = "problems.csv"


def export(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config. It needs no solvers.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: results/<config's stem>-problems."),
    ] = None,
    form: Annotated[str, typer.Option("--format", metavar="F", help="mat or npz.")] = "mat",
) -> None:
    """Write a config's problems with x0 and s, a file for each, for solvers in MATLAB or Julia."""
    from threadpoolctl import threadpool_limits

    from pdbench.files import make_folder, write_csv
    from pdbench.harness.cases import Case
    from pdbench.harness.config.resolve import read_instances_of
    from pdbench.harness.isolation.crew import CREW
    from pdbench.problems.export import WRITERS, fields_of
    from pdbench.report.names import file_names

    form = form.lower().lstrip(".")
    if form not in WRITERS:
        raise InputError(f"--format: {unknown('format', form, WRITERS)}")
    output = output or Path("results", f"{config.stem}-problems")
    if output.suffix.lower()[1:] in WRITERS:
        raise InputError(f"--output must be a folder, which gets a file for each problem; found {output}.")
    try:
        with notes_shown() as notes:
            instances = read_instances_of(config, notes)
    finally:
        CREW.dismiss_idle()
    plain = [one for one in instances if not (isinstance(one, Case) and one.code)]
    if not plain:
        raise InputError(f"{config}: every objective is a Python function, which cannot be exported.")
    if len(plain) < len(instances):
        note(f"left out {counted(len(instances) - len(plain), 'problem')} whose f is a Python function.")

    make_folder(output)
    names, rows = file_names([one.name for one in plain]), []
    with threadpool_limits(1):  # as in a run, so that the data agree with it to the last bit
        for one in plain:
            fields = fields_of(one.build(), one.model.variables if isinstance(one, Case) else None)
            file = f"{names[one.name]}.{form}"
            WRITERS[form](output / file, fields)
            rows.append(
                [
                    one.name,
                    one.family,
                    fields["objective"],
                    one.n,
                    one.s,
                    str(one.constraint),
                    fields["f0"],
                    file,
                ]
            )
    write_csv(output / INDEX, ["problem", "family", "objective", "n", "s", "constraint", "f0", "file"], rows)
    typer.echo(f"Wrote {counted(len(rows), 'problem')} to {output}, listed in {INDEX}")
