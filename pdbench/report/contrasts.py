"""Figures that set solvers against each other: intervals, log-ratios and dominance."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pdbench.analysis.board import Board
from pdbench.analysis.pairwise import log_ratios
from pdbench.analysis.ranking import Ranking
from pdbench.analysis.skips import Skips
from pdbench.numerics import Vector
from pdbench.report import drawing
from pdbench.report.drawing import Styles
from pdbench.report.wording import COSTS, captions

_AHEAD, _BEHIND = ("#2166AC", "#A6C8E4"), ("#B2182B", "#F0B4B0")  # each for a cost, then for a failure
_MOST_NUMBERED = 30


def ranking_figure(ranking: Ranking, styles: Styles, skips: Skips) -> Figure:
    """Draw each solver's profile area and solved share, with their bootstrap intervals."""
    table, board = ranking.table, ranking.board
    names = [drawing.wrapped(name) for name in captions(table.index, skips).values()]
    pitch = 0.08 + 0.14 * max(name.count("\n") + 1 for name in names)
    figure, grid = drawing.panels(2, 2, (2.3, pitch * len(table) + 0.1), gap=0.3)
    titles = {
        "area": f"area of the {COSTS[board.criterion.cost]} profile",
        "solved": f"share of {len(board.problems):,} solved",
    }
    for axes, (measure, title) in zip(grid, titles.items(), strict=True):
        for place, (label, row) in enumerate(table.iterrows()):
            style = styles[str(label)]
            axes.plot([row[f"{measure}_low"], row[f"{measure}_high"]], [place] * 2, color=style["color"])
            axes.plot([row[measure]], [place], **{**style, "linestyle": ""})
        axes.set(xlim=(-0.03, 1.03), ylim=(len(table) - 0.4, -0.6), xlabel=f"{title}, 95% interval")
        axes.set_yticks(range(len(table)), names if axes is grid[0] else [], parse_math=False)
        axes.set_title(drawing.title_of(board.criterion.test, board.criterion.tolerance))
    return figure


def log_ratio_figure(board: Board, solver: str, rivals: Sequence[str], skips: Skips) -> Figure:
    """Draw a panel for each rival: a bar for each problem, sorted, and upwards where `solver` is cheaper."""
    ratios = {rival: log_ratios(board, solver, rival) for rival in rivals}
    largest = max(np.abs(values[np.isfinite(values)]).max(initial=1.0) for values in ratios.values())
    stride = ceil(largest / 2)
    powers, edge = range(-2 * stride, 2 * stride + 1, stride), 2.7 * stride
    labels = ["A fails", *(f"${power}$" for power in powers), "B fails"]
    names = {
        label: drawing.wrapped(caption, 24) for label, caption in captions([solver, *rivals], skips).items()
    }
    lines = 2 + names[solver].count("\n") + max(names[rival].count("\n") for rival in rivals)
    test, cost, tolerance = board.criterion
    figure, grid = drawing.panels(len(rivals), 4, (1.75, 1.6), gap=0.2, title_lines=lines)
    for k, (axes, (rival, values)) in enumerate(zip(grid, ratios.items(), strict=True)):
        _bars(axes, np.sort(np.where(np.isnan(values), 0.0, values)), edge)
        axes.set(
            xlim=(0, values.size), ylim=(-edge, edge), xticks=[0, values.size], xlabel="problems, sorted"
        )
        axes.xaxis.labelpad = -8
        axes.set_yticks([-edge, *powers, edge], [] if k % 4 else labels)
        if k % 4 == 0:
            axes.set_ylabel(f"{drawing.title_of(test, tolerance)}\n$\\log_2$ of {COSTS[cost]}, B / A".strip())
        axes.set_title(f"A: {names[solver]}\nB: {names[rival]}", size=9, parse_math=False)
        ahead, behind = (values > 0).sum(), (values < 0).sum()
        x, y, side = (0.96, 0.05, "right") if ahead >= behind else (0.04, 0.8, "left")  # where no bar is
        for height, text in ((y + 0.1, f"A ahead on {ahead:,}"), (y, f"B ahead on {behind:,}")):
            axes.text(x, height, text, size=8, ha=side, transform=axes.transAxes)
    return figure


def dominance_figure(counts: pd.DataFrame, problems: int) -> Figure:
    """Draw the matrix as shaded cells. The columns are numbered as the rows are."""
    size = len(counts)
    cell = 0.2 + 0.05 * len(str(problems)) if size <= _MOST_NUMBERED else 0.16
    figure, [axes] = drawing.panels(1, 1, (cell * size, cell * size))
    for (row, column), count in np.ndenumerate(counts.to_numpy()):
        if count or row == column:
            colour = "0.93" if row == column else colormaps["Blues"](0.08 + 0.85 * count / problems)
            axes.add_artist(Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=colour, linewidth=0))
        if row != column and size <= _MOST_NUMBERED:
            ink = "white" if count > 0.55 * problems else "black" if count else drawing.GREY
            axes.text(column, row, f"{count}", ha="center", va="center", size=8, color=ink)
    axes.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), xlabel="dominated solver")
    axes.set_xticks(range(size), [str(k + 1) for k in range(size)], size=9 if size <= _MOST_NUMBERED else 6)
    axes.set_yticks(range(size), [f"{k} ({n})" for n, k in enumerate(counts.index, 1)], parse_math=False)
    axes.set_title(rf"problems of {problems:,} with lower $f$ and $\mathrm{{rg}}_S$")
    axes.grid(False)
    return figure


def _bars(axes: Axes, values: Vector, edge: float) -> None:
    """Fill the outline of each kind of bar, since thousands of rectangles would be slow and heavy."""
    for sign, colours in ((1, _AHEAD), (-1, _BEHIND)):
        for colour, is_of_kind in zip(colours, (np.isfinite(values), np.isinf(values)), strict=True):
            if (at := np.flatnonzero(is_of_kind & (sign * values > 0))).size:
                x = np.repeat(np.arange(at[0], at[-1] + 2), 2)
                axes.fill(
                    x, [0, *np.repeat(values[at].clip(-edge, edge), 2), 0], facecolor=colour, linewidth=0
                )
    axes.plot([0, values.size], [0, 0], color="black", linewidth=0.6)
    axes.set_axisbelow(True)
