"""Write returns.csv and magnitudes.csv beside this file. Both are simulated, from fixed seeds."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def returns(weeks: int = 120, stocks: int = 20) -> pd.DataFrame:
    """Weekly returns in percent, from a market and four sectors; and an index of all the stocks."""
    rng = np.random.default_rng(0)
    market, sectors = rng.normal(0.15, 2, (weeks, 1)), rng.normal(0, 1.2, (weeks, 4))
    own = rng.normal(0, 1, (weeks, stocks)) * rng.uniform(1, 3, stocks)
    values = market * rng.uniform(0.5, 1.5, stocks) + sectors[:, np.arange(stocks) % 4] + own
    table = pd.DataFrame(values, columns=[f"stock{k + 1:02}" for k in range(stocks)])
    table["index"] = values @ rng.dirichlet(np.full(stocks, 2.0))
    return table.round(2).rename(lambda k: f"week{k + 1:03}").rename_axis("week")


def magnitudes(rows: int = 40, n: int = 16) -> pd.DataFrame:
    """abs(Ax) for an x that is nonzero at a03, a08 and a13. Whole numbers keep the file exact."""
    A = np.random.default_rng(1).integers(-9, 9, (rows, n), endpoint=True)
    table = pd.DataFrame(A, columns=[f"a{k + 1:02}" for k in range(n)])
    return table.assign(magnitude=np.abs(A[:, [2, 7, 12]] @ [2, -3, 1]))


if __name__ == "__main__":
    returns().to_csv(HERE / "returns.csv", lineterminator="\n")
    magnitudes().to_csv(HERE / "magnitudes.csv", index=False, lineterminator="\n")
