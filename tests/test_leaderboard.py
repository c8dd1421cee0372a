"""The script behind docs/leaderboard.md, against the costs that `pdbench profile` writes."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from support import ROOT, invoke, write

SUITE = "suite: {seed: 0, size: 8, n: [10, 16]}\nbudget: {nf2g: 500}\n"


def table(*folders):
    line = [sys.executable, ROOT / "benchmarks/leaderboard.py", *folders]
    first = subprocess.run(line, capture_output=True, text=True, check=True).stdout.split("\n\n")[0]
    header, _, *rows = ([cell.strip() for cell in row.split("|")[1:-1]] for row in first.splitlines())
    return pd.DataFrame(rows, columns=header).set_index(header[0])


def test_the_standings_and_the_ablation_agree_with_the_stored_costs(workdir):
    variants = "solvers: [pd-plus, {name: pd-plus, label: bare, patience: 0}]"
    write(workdir, {"board.yaml": SUITE + "solvers: [iht, pd-plus]", "parts.yaml": SUITE + variants})
    for arguments in (
        ["run", "board.yaml"],
        ["run", "parts.yaml"],
        ["profile", "results/board", "--format=svg"],
    ):
        assert invoke(*arguments).exit_code == 0
    costs = pd.read_csv("results/board/profiles/costs.csv").query("test == 'q_sol' and tolerance == 1e-3")
    iht, plus = (
        costs.query(f"solver == '{name}'")["nf2g"].fillna(np.inf).to_numpy() for name in ("iht", "pd-plus")
    )
    both = np.isfinite(iht + plus)
    fewest = sum(np.isfinite(plus) & (plus <= iht))

    standings = table("results/board")
    assert int(standings.loc["iht", "q_sol 1e-3"]) == np.isfinite(iht).sum() < 8
    assert int(standings.loc["pd-plus", "fewest nf2g"]) == fewest
    ratio = np.prod(plus[both] / iht[both]) ** (1 / both.sum())
    assert float(standings.loc["iht", "nf2g ratio"]) == pytest.approx(ratio, abs=0.005)

    ablation = table("results/board", "results/parts")
    assert int(ablation.loc["pd-plus", "fewest nf2g"]) == fewest
    assert int(ablation.loc["bare", "mean nf2g spent"]) < int(ablation.loc["pd-plus", "mean nf2g spent"])
