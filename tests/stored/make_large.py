"""Store a large result in format 1: run this file with commit 92b64be on the path.

From 2,000 rows, later releases judge a rare level's replicates by another rule.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import censreg

FILE = Path(__file__).with_name("format_1_large.pickle")


def result():
    rng, n = np.random.default_rng(0), 2000
    level = np.minimum(np.arange(n) // 15, 4)
    time, limit = rng.normal(size=n), rng.normal(2, 1, n)
    frame = pd.DataFrame({"y": np.minimum(time, limit), "d": time <= limit, "g": 4 - level})
    return censreg.fit_quantiles("Surv(y, d) ~ C(g)", frame, [0.4, 0.5], n_boot=100)


def figures(stored):
    intervals = [stored[tau].conf_int().to_numpy().ravel() for tau in stored]
    return [*np.concatenate(intervals), stored.test_equal_slopes().statistic]


if __name__ == "__main__":
    stored = result()
    expected = list(map(float, figures(stored)))
    with open(FILE, "xb") as file:
        pickle.dump((stored, expected), file, protocol=4)
