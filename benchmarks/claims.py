"""Print the tables of docs/results.md: solved counts, and the paper's claims beside the measurements.

Usage: python benchmarks/claims.py FOLDER...
"""

import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from pdbench.analysis.costs import cost_table
from pdbench.analysis.profiles import curve_table
from pdbench.report.names import tolerance_name
from pdbench.report.tables import solved_table
from pdbench.results.folder import Folder

CHAMPION = "pd-lm1"
RIVALS = ("iht", "bfs", "zcws", "pss", "gss")
TESTS = ("q_sol", "rg_s")
TOLERANCES = (1e-3, 1e-6)

# Each measure is the height of a profile at a ratio. PD-QN's warm start, BFS and the start of ZCWS do the
# same work, so at a ratio of 1 their times would be ranked by noise.
MEASURES = {"solved": ("nf2g", float("inf")), "nf2g": ("nf2g", 1.0), "time": ("sec", 1.5)}

# Section 5.9 has the champion ahead on every measure but these. 0 is level, and -1 is behind.
EXCEPTIONS = {("bfs", "rg_s", 1e-3, "solved"): 0, ("zcws", "rg_s", 1e-3, "nf2g"): -1}
STANDING = {1: "ahead", 0: "level", -1: "behind"}


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [[" ".join(name.split()) for name in header], ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def problems_within(curves: pd.DataFrame, solver: str, measure: str, problems: int) -> int:
    cost, ratio = MEASURES[measure]
    steps = curves[(curves["solver"] == solver) & (curves["cost"] == cost) & (curves["ratio"] <= ratio)]
    return round(float(steps["fraction"].max()) * problems)


def claims(folder: Folder) -> str:
    rows, agreeing = [], dict.fromkeys(MEASURES, 0)
    for rival in RIVALS:
        costs = cost_table(folder.comparable([CHAMPION, rival]), TOLERANCES)
        curves, problems = curve_table(costs), costs["problem"].nunique()
        for test, tolerance in product(TESTS, TOLERANCES):
            panel = curves[(curves["test"] == test) & (curves["tolerance"] == tolerance)]
            claimed = {measure: EXCEPTIONS.get((rival, test, tolerance, measure), 1) for measure in MEASURES}
            but = [f"{STANDING[claim]} on {measure}" for measure, claim in claimed.items() if claim != 1]
            row = [rival, f"{test} {tolerance_name(tolerance)}", ", but ".join(["ahead", *but])]
            for measure, claim in claimed.items():
                ours, theirs = (problems_within(panel, one, measure, problems) for one in (CHAMPION, rival))
                standing = (ours > theirs) - (ours < theirs)
                agrees = standing == claim or (claim == 0 and abs(ours - theirs) <= 1)
                agreeing[measure] += agrees
                row.append(f"{ours} : {theirs}" if agrees else f"**{ours} : {theirs} {STANDING[standing]}**")
            rows.append(row)
    total = ["all", "", "agrees", *(f"{count} of {len(rows)}" for count in agreeing.values())]
    return markdown(["rival", "test", "the paper", *MEASURES], [*rows, total])


def main(paths: Sequence[str]) -> None:
    for folder in (Folder.open(Path(path)) for path in paths):
        solved = markdown(*solved_table(cost_table(folder.comparable(folder.labels), TOLERANCES)))
        print(f"## {folder.path}\n\n{solved}\n\n{claims(folder)}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
