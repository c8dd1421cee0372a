"""The Huber loss of a regression of a table's last column on the others."""

import numpy as np
import pandas as pd
from scipy.special import huber


def build(data, width=1.0):
    table = pd.read_csv(data, index_col=0)
    A, b = table.to_numpy()[:, :-1], table.to_numpy()[:, -1]
    return {
        "fun": lambda x: huber(width, A @ x - b).sum(),
        "jac": lambda x: np.clip(A @ x - b, -width, width) @ A,
        "n": A.shape[1],
        "names": table.columns[:-1],
    }
