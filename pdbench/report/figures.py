"""Performance profiles, drawn with matplotlib; and how any figure is styled and saved."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from math import ceil, floor
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from pdbench.analysis.profiles import axis_octaves
from pdbench.analysis.skips import Skips
from pdbench.files import replacing, write_text
from pdbench.report import drawing
from pdbench.report.drawing import Styles
from pdbench.report.tikz import picture
from pdbench.report.wording import COSTS, captions

FORMATS = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}, "tikz": {}}
"""Each format, with the metadata that keeps the date out of it, so that a figure's bytes repeat."""

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.92",
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.handlelength": 4,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "savefig.dpi": 200,
    "svg.hashsalt": "pdbench",
}


def house_style() -> AbstractContextManager[None]:
    """The settings under which figures are made and saved, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", _SETTINGS])


def profile_figure(
    curves: pd.DataFrame, styles: Styles, problems: int, skips: Skips | None = None, met: int = 0
) -> Figure:
    """Draw the curves of one test, cost and tolerance, with the legend beside them.

    `met` is the number of problems that any solver solved, where that is to be marked.
    """
    figure, axes = drawing.single_axes()
    _draw(axes, curves, styles)
    drawing.share_axis(axes, problems)
    drawing.ceiling(axes, met, problems)
    drawing.legend_beside(figure, captions(curves["solver"].unique(), skips), styles)
    return figure


def versus_figure(curves: pd.DataFrame, styles: Styles, problems: int, skips: Skips | None = None) -> Figure:
    """Draw one test for two solvers as the paper does: nf2g, then time, each by rising tolerance."""
    costs = [cost for cost in COSTS if (curves["cost"] == cost).any()]
    panels = [
        panel
        for cost in costs
        for _, panel in curves[curves["cost"] == cost].groupby("tolerance", dropna=False)
    ]
    rows = 1 if len(panels) <= 4 else len(costs)
    columns = len(panels) // rows
    figure = Figure(figsize=(2.15 * columns + 0.5, 2.4 * rows))
    margins = {
        "left": 0.55 / figure.get_figwidth(),
        "right": 0.99,
        "bottom": 0.18 / rows,
        "top": 1 - 0.1 / rows,
    }
    grid = figure.subplots(
        rows, columns, sharey=True, squeeze=False, gridspec_kw={**margins, "wspace": 0.14, "hspace": 0.45}
    )
    for axes, panel in zip(grid.flat, panels, strict=True):
        _draw(axes, panel, styles, ticks=5)
    for axes in grid[:, 0]:
        drawing.share_axis(axes, problems)
    drawing.legend_below(figure, captions(curves["solver"].unique(), skips), styles, 2)
    return figure


def save(figure: Figure, folder: Path, name: str, formats: Sequence[str]) -> None:
    """Write the figure in each format, on a page that grows to hold the legend."""
    if "tikz" in formats:
        write_text(folder / f"{name}.tex", picture(figure))
    if drawn := [suffix for suffix in formats if suffix != "tikz"]:
        page = figure.get_tightbbox().padded(0.06)
        for suffix in drawn:
            with replacing(folder / f"{name}.{suffix}") as file:
                figure.savefig(file, format=suffix, bbox_inches=page, metadata=FORMATS[suffix])


def _draw(axes: Axes, curves: pd.DataFrame, styles: Styles, ticks: int = 8) -> None:
    octaves = axis_octaves(curves["ratio"].max())
    for k, (label, curve) in enumerate(curves.groupby("solver", sort=False)):
        ratio, fraction = curve["ratio"].to_numpy(), curve["fraction"].to_numpy()
        x, y = np.append(ratio, 2**octaves), np.append(fraction, fraction[-1])
        drawing.staircase(axes, x, y, styles[str(label)], k, (1, 2**octaves))

    axes.set_xscale("log", base=2)
    powers = range(0, floor(octaves) + 1, ceil((floor(octaves) + 1) / ticks))
    axes.set_xticks([2.0**p for p in powers], [f"{2**p}" if octaves < 14 else f"$2^{{{p}}}$" for p in powers])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(2 ** (-0.015 * octaves), 2**octaves)
    first = curves.iloc[0]
    axes.set_xlabel(f"{COSTS[first['cost']]} / least {COSTS[first['cost']]}")
    axes.set_title(drawing.title_of(first["test"], first["tolerance"]))
    drawing.say_if_empty(axes, bool(curves["fraction"].any()))
