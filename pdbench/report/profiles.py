"""The files that `pdbench profile` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pdbench.analysis.costs import COLUMNS, skips_of
from pdbench.analysis.profiles import curve_table
from pdbench.files import write_csv
from pdbench.report.figures import house_style, profile_figure, save, versus_figure
from pdbench.report.names import file_names, tolerance_name
from pdbench.report.styles import assign_styles


@dataclass(frozen=True)
class ProfileWriter:
    """Writes figures and their tables to a folder.

    `labels` are all those of the experiment, so that a solver looks the same in whatever company it is drawn.
    """

    folder: Path
    labels: Sequence[str]
    formats: Sequence[str]
    uncounted: Sequence[str] = ()

    def write_all(self, costs: pd.DataFrame) -> int:
        """Write the profile of each test, cost and tolerance. Returns the number of figures."""
        curves, skips = curve_table(costs, self.uncounted), skips_of(costs)
        self._write_table("costs", costs[COLUMNS])
        self._write_table("curves", curves)
        styles = assign_styles(self.labels)
        figures = curves.groupby(["test", "cost", "tolerance"], sort=False)
        with house_style():
            for (test, cost, _), panel in figures:
                figure = profile_figure(panel, styles, costs["problem"].nunique(), skips)
                name = f"{test}-{cost}-{tolerance_name(panel['tolerance'].iloc[0])}"
                save(figure, self.folder, name, self.formats)
        return figures.ngroups

    def write_versus(self, label: str, pairs: Mapping[str, pd.DataFrame]) -> int:
        """Write a figure for each test and each rival, from the cost table of that pair alone."""
        names, styles = file_names(self.labels), assign_styles(self.labels)
        tables, drawn = [], 0
        with house_style():
            for rival, costs in pairs.items():
                curves, skips = curve_table(costs), skips_of(costs)
                if label in self.uncounted or rival in self.uncounted:
                    curves = curves[curves["cost"] == "sec"]
                tables.append(curves.assign(rival=rival))
                for test, panels in curves.groupby("test", sort=False):
                    figure = versus_figure(panels, styles, costs["problem"].nunique(), skips)
                    save(figure, self.folder, f"versus-{names[label]}-{names[rival]}-{test}", self.formats)
                    drawn += 1
        self._write_table(f"versus-{names[label]}", pd.concat(tables))
        return drawn

    def _write_table(self, name: str, table: pd.DataFrame) -> None:
        cells = table.astype(object).where(table.notna(), None)
        write_csv(self.folder / f"{name}.csv", list(table.columns), cells.itertuples(index=False))
