"""What `pdbench profile` does with each experiment that it is given."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import typer

from pdbench.analysis.costs import cost_table, skips_of
from pdbench.cli.selection import choose
from pdbench.cli.terminal import counted, note, show_table
from pdbench.errors import InputError
from pdbench.files import make_folder
from pdbench.report.profiles import ProfileWriter
from pdbench.report.tables import footnotes, solved_table
from pdbench.results.folder import Folder, find_folders


class Request(NamedTuple):
    solvers: list[str] | None
    versus: str | None
    tolerances: list[float]


@dataclass(frozen=True)
class Comparison:
    """The costs of the chosen solvers of one experiment; and for `versus`, those of each pair by rival."""

    folder: Folder
    costs: pd.DataFrame
    versus: str | None
    pairs: dict[str, pd.DataFrame]
    output: Path


def plan(paths: Sequence[Path], output: Path | None, request: Request) -> list[Comparison]:
    """Read and check everything before anything is written.

    Among several experiments, one that cannot meet the request is skipped with the reason.
    """
    folders = {folder.path.resolve(): folder for path in paths for folder in find_folders(path)}
    names = Counter(path.name for path in folders)
    comparisons, refusals = [], []
    for number, (path, folder) in enumerate(folders.items(), start=1):
        name = path.name if names[path.name] == 1 else f"{path.name}-{number}"
        place = folder.path / "profiles" if output is None else output / name if len(folders) > 1 else output
        try:
            comparisons.append(_compare(folder, request, place))
        except InputError as error:
            refusals.append(f"{folder.path}: {error}")
    if not comparisons:
        raise InputError("\n".join(refusals))
    for refusal in refusals:
        note(f"skipped {refusal}")
    return comparisons


def draw(comparison: Comparison, formats: Sequence[str]) -> None:
    """Write the figures and tables, and say what was written."""
    folder, costs = comparison.folder, comparison.costs
    make_folder(comparison.output)
    _print_caveats(comparison)
    header, rows = solved_table(costs)
    typer.echo(f"{folder.path}: problems solved, of {costs['problem'].nunique():,}:")
    show_table(header, rows, numbers=header[1:])
    uncounted = folder.manifest.uncounted
    for line in footnotes(costs["solver"].unique(), skips_of(costs), uncounted):
        typer.echo(line)

    writer = ProfileWriter(comparison.output, folder.labels, formats, uncounted)
    with warnings.catch_warnings(record=True) as caught:
        figures = writer.write_all(costs)
        if comparison.versus is not None:
            figures += writer.write_versus(comparison.versus, comparison.pairs)
    # Such as a glyph that the font lacks, which matplotlib repeats for every figure.
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        note(message)
    typer.echo(
        f"\nWrote {counted(figures, 'figure')} as {', '.join(formats)}, and tables, to {comparison.output}\n"
    )


def _compare(folder: Folder, request: Request, output: Path) -> Comparison:
    labels = (
        choose("--solvers", "solver", request.solvers, folder.labels) if request.solvers else folder.labels
    )
    versus = None
    if request.versus is not None:
        versus, *more = choose("--versus", "solver", [request.versus], folder.labels)
        labels = labels if versus in labels else [versus, *labels]
        if more:
            raise InputError(
                f"--versus takes one solver, such as {versus!r}. Name its rivals with --solvers."
            )
        if labels == [versus]:
            raise InputError(f"--versus: there is no other solver to set against {versus!r}.")

    tolerances = request.tolerances or folder.manifest.tolerances

    def costs_of(chosen: Sequence[str]) -> pd.DataFrame:
        return cost_table(folder.comparable(chosen), tolerances, folder.manifest.uncounted)

    costs = costs_of(labels)
    if costs.empty:
        raise InputError(
            "no problem has a run of every solver. Finish `pdbench run`, or choose with --solvers."
        )
    pairs = {}
    if versus is not None:
        rivals = [label for label in labels if label != versus]
        pairs = {rival: costs_of([versus, rival]) for rival in rivals}
    return Comparison(folder, costs, versus, pairs, output)


def _print_caveats(comparison: Comparison) -> None:
    folder = comparison.folder
    for path in sorted(folder.damaged):
        note(f"{path} is damaged, and counts as not run.")
    total = len(folder.manifest.problems)
    missing = total - comparison.costs["problem"].nunique()
    if missing:
        note(
            f"{missing} of {total} problems lack a run, and are left out. `pdbench run` does what is missing."
        )
    if len(folder.manifest.environments) > 1:
        note("the runs come from more than one machine or set of versions, so their times do not compare.")
    stop = folder.manifest.config.get("stop", {})
    if stop:
        tests = " or ".join(f"{test} <= {tolerance:g}" for test, tolerance in stop.items())
        note(f"runs were ended at {tests}, so other tests and tighter tolerances understate the solvers.")
