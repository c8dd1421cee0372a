"""Figures of how far the solvers get: by budget, by tolerance, and on single problems."""

from collections.abc import Mapping, Sequence
from math import ceil, floor, log10

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdbench.analysis.convergence import COLUMNS
from pdbench.analysis.skips import Skips
from pdbench.numerics import Matrix
from pdbench.report import drawing
from pdbench.report.drawing import Styles
from pdbench.report.wording import COSTS, MATHS, captions
from pdbench.results.measures import TESTS

Curves = Mapping[str, Matrix]
"""One problem's convergence, by solver."""


def data_figure(curves: pd.DataFrame, styles: Styles, problems: int, skips: Skips, met: int = 0) -> Figure:
    """Draw the data profiles of one test and tolerance."""
    figure, axes = drawing.single_axes()
    spent = curves["budget"][curves["budget"] > 0]
    low, high = (spent.min(), spent.max()) if len(spent) else (1.0, 10.0)
    ends = 10.0 ** floor(log10(low / 1.2)), max(1.5 * high, 3 * low)
    for k, (label, curve) in enumerate(curves.groupby("solver", sort=False)):
        budget, fraction = curve["budget"].clip(lower=ends[0]), curve["fraction"].to_numpy()
        x, y = np.append(budget, ends[1]), np.append(fraction, fraction[-1])
        drawing.staircase(axes, x, y, styles[str(label)], k, ends)
    _logarithmic_x(axes, ends, "nf2g / $(n + 1)$")
    drawing.share_axis(axes, problems)
    drawing.ceiling(axes, met, problems)
    axes.set_title(drawing.title_of(*curves.iloc[0][["test", "tolerance"]]))
    drawing.say_if_empty(axes, not spent.empty)
    drawing.legend_beside(figure, captions(curves["solver"].unique(), skips), styles)
    return figure


def tolerance_figure(shares: pd.DataFrame, styles: Styles, problems: int, skips: Skips) -> Figure:
    """Draw the share solved under each test, with the tolerance tightening to the right."""
    figure, grid = drawing.panels(len(TESTS), len(TESTS), (2.3, 2.2), gap=0.45)
    ends = shares["tolerance"].max(), shares["tolerance"].min()
    for axes, (test, curves) in zip(grid, shares.groupby("test", sort=False), strict=True):
        for k, (label, curve) in enumerate(curves.groupby("solver", sort=False)):
            x, y = curve["tolerance"].to_numpy(), curve["fraction"].to_numpy()
            drawing.staircase(axes, x, y, styles[str(label)], k, ends, marks=3)
        _logarithmic_x(axes, ends, f"tolerance of ${MATHS[str(test)]}$", ticks=4)
        axes.set_ylim(-0.025, 1.025)
    drawing.share_axis(grid[0], problems)
    _legend(figure, captions(shares["solver"].unique(), skips), styles)
    return figure


def overview_figure(problems: Mapping[str, Curves], cost: str, styles: Styles) -> Figure:
    """Draw the convergence of q_sol on each of some problems."""
    return _convergence([(name, curves, "q_sol") for name, curves in problems.items()], cost, styles)


def problem_figure(name: str, curves: Curves, cost: str, styles: Styles) -> Figure:
    """Draw the convergence of each test on one problem."""
    return _convergence([(name, curves, test) for test in TESTS], cost, styles)


def _convergence(panels: Sequence[tuple[str, Curves, str]], cost: str, styles: Styles) -> Figure:
    figure, grid = drawing.panels(len(panels), 3, (2.1, 1.7))
    for axes, (name, curves, test) in zip(grid, panels, strict=True):
        points = {
            label: rows[:, [COLUMNS.index(cost), COLUMNS.index(test)]] for label, rows in curves.items()
        }
        drawn = {label: rows[np.isfinite(rows[:, 1])] for label, rows in points.items()}
        drawn = {label: rows for label, rows in drawn.items() if rows.size}
        everything = np.log10(np.vstack([*drawn.values()] or [np.ones((1, 2))]))
        (left, bottom), (right, top) = everything.min(axis=0), everything.max(axis=0)
        ends = 10.0 ** (floor(left) - 0.1), 10.0 ** max(right + 0.1, floor(left) + 1)
        for k, (label, rows) in enumerate(drawn.items()):
            # The curves part late, so that is where markers tell them apart.
            late = ends[0] ** 0.45 * ends[1] ** 0.55, ends[1]
            drawing.staircase(axes, rows[:, 0], rows[:, 1], styles[label], k, late, marks=2)
        _logarithmic_x(axes, ends, "seconds" if cost == "sec" else COSTS[cost], ticks=5)
        margin = 0.04 * max(top - bottom, 1)
        limits = 10.0 ** (min(floor(bottom), ceil(top) - 1) - margin), 10.0 ** (ceil(top) + margin)
        axes.set(yscale="log", ylim=limits, ylabel=f"least ${MATHS[test]}$")
        drawing.decades(axes.yaxis, *limits, ticks=5)
        axes.set_title(drawing.wrapped(name, 32), size=9, parse_math=False)
    _legend(figure, {label: label for label in styles if any(label in panel[1] for panel in panels)}, styles)
    return figure


def _logarithmic_x(axes: Axes, ends: tuple[float, float], label: str, ticks: int = 7) -> None:
    axes.set(xscale="log", xlim=ends, xlabel=label)
    drawing.decades(axes.xaxis, min(ends), max(ends), ticks)


def _legend(figure: Figure, labels: Mapping[str, str], styles: Styles) -> None:
    inches = 0.8 + 0.07 * min(48, max(map(len, labels.values()), default=0))
    drawing.legend_below(figure, labels, styles, max(1, int(figure.get_figwidth() / inches)))
