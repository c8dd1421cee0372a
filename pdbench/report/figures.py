"""Performance profiles, drawn with matplotlib."""

import textwrap
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from math import ceil, floor, log2
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from pdbench.analysis.skips import Skips
from pdbench.files import replacing
from pdbench.report.names import tolerance_name

FORMATS = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
"""Each format, with the metadata that keeps the date out of it, so that a figure's bytes repeat."""

Styles = Mapping[str, Mapping[str, Any]]

_TESTS = {"q_sol": r"q_{\mathrm{sol}}", "rg_s": r"\mathrm{rg}_S", "cc_s": r"\mathrm{cc}_S"}
_COSTS = {"nf2g": "nf2g", "sec": "time"}
_MARKS = 5
_GOLDEN = 0.618034  # multiples of it spread evenly over [0, 1), however many are taken
_LEGEND_ROWS = 16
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


def profile_figure(curves: pd.DataFrame, styles: Styles, problems: int, skips: Skips | None = None) -> Figure:
    """Draw the curves of one test, cost and tolerance, with the legend beside them."""
    figure = Figure(figsize=(4.4, 3.3))
    axes = figure.add_axes((0.12, 0.13, 0.86, 0.79))
    _draw(axes, curves, styles)
    axes.set_ylabel(_share(problems))
    labels = _captions(curves, skips or {})
    _legend(figure, labels, styles, "upper left", (1.0, 0.94), ceil(len(labels) / _LEGEND_ROWS))
    return figure


def versus_figure(curves: pd.DataFrame, styles: Styles, problems: int, skips: Skips | None = None) -> Figure:
    """Draw one test for two solvers as the paper does: nf2g, then time, each by rising tolerance."""
    costs = [cost for cost in _COSTS if (curves["cost"] == cost).any()]
    panels = [
        curves[(curves["cost"] == cost) & (curves["tolerance"] == tolerance)]
        for cost in costs
        for tolerance in sorted(curves["tolerance"].unique())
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
        axes.set_ylabel(_share(problems))
    _legend(figure, _captions(curves, skips or {}), styles, "upper center", (0.5, 0.0), 2)
    return figure


def save(figure: Figure, folder: Path, name: str, formats: Sequence[str]) -> None:
    """Write the figure in each format, on a page that grows to hold the legend."""
    page = figure.get_tightbbox().padded(0.06)
    for suffix in formats:
        with replacing(folder / f"{name}.{suffix}") as file:
            figure.savefig(file, format=suffix, bbox_inches=page, metadata=FORMATS[suffix])


def _draw(axes: Axes, curves: pd.DataFrame, styles: Styles, ticks: int = 8) -> None:
    # The axis runs on past the last step, so that each curve's final height shows.
    octaves = max(1.0, 1.08 * log2(curves["ratio"].max()))
    for k, (label, curve) in enumerate(curves.groupby("solver", sort=False)):
        ratio, fraction = curve["ratio"].to_numpy(), curve["fraction"].to_numpy()
        style = styles[str(label)]
        axes.step([*ratio, 2**octaves], [*fraction, fraction[-1]], where="post", **{**style, "marker": ""})
        # Each solver's markers have their own offset, so that curves that coincide can all be seen.
        marks = 2 ** (octaves * (np.arange(_MARKS) + (0.3 + k * _GOLDEN) % 1) / _MARKS)
        heights = fraction[np.searchsorted(ratio, marks, side="right") - 1]
        axes.plot(marks, heights, **{**style, "linestyle": ""}, zorder=3)

    axes.set_xscale("log", base=2)
    powers = range(0, floor(octaves) + 1, ceil((floor(octaves) + 1) / ticks))
    axes.set_xticks([2.0**p for p in powers], [f"{2**p}" if octaves < 14 else f"$2^{{{p}}}$" for p in powers])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(2 ** (-0.015 * octaves), 2**octaves)
    axes.set_ylim(-0.025, 1.025)
    first = curves.iloc[0]
    axes.set_xlabel(f"{_COSTS[first['cost']]} / least {_COSTS[first['cost']]}")
    axes.set_title(rf"${_TESTS[first['test']]} \leq {_scientific(first['tolerance'])}$")
    if not curves["fraction"].any():
        axes.text(0.5, 0.5, "no problem solved", ha="center", color="0.4", transform=axes.transAxes)


def _captions(curves: pd.DataFrame, skips: Skips) -> dict[str, str]:
    """A curve that ends low because its solver skipped problems must say so."""
    labels = curves["solver"].unique()
    return {
        label: f"{label} ({skips[label].total():,} skipped)" if label in skips else label for label in labels
    }


def _legend(
    figure: Figure,
    labels: dict[str, str],
    styles: Styles,
    corner: Any,
    anchor: tuple[float, float],
    columns: int,
) -> None:
    handles = [Line2D([], [], **styles[label]) for label in labels]
    legend = figure.legend(handles, ["?"] * len(labels), loc=corner, bbox_to_anchor=anchor, ncols=columns)
    # Set afterwards, because matplotlib drops a label that starts with _ and reads $...$ as mathematics.
    for text, label in zip(legend.get_texts(), labels.values(), strict=True):
        text.set(text=textwrap.fill(label, 48, break_on_hyphens=False), parse_math=False)


def _share(problems: int) -> str:
    return f"share of {problems:,} problems solved" if problems > 1 else "share of 1 problem solved"


def _scientific(tolerance: float) -> str:
    digits, _, exponent = tolerance_name(tolerance).partition("e")
    return f"10^{{{exponent}}}" if digits == "1" else rf"{digits} \times 10^{{{exponent}}}"
