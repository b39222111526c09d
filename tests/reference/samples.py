"""The data that R is run on. The legacy generator's stream never changes."""

import numpy as np
import pandas as pd

from censreg import datasets


def powell_sample(k):
    """Samples 100 to 199 have an integer response and coarse covariates, so heavy ties."""
    rng = np.random.RandomState(k)
    n = (60, 100, 200, 400)[k % 4]
    x = rng.standard_normal((n, 3))
    errors = rng.standard_t(3, n) if k % 3 == 0 else rng.standard_normal(n)
    if k >= 100:
        x = np.column_stack([x[:, 0] > 0, np.round(x[:, 1]), np.round(2 * x[:, 2])])
    y = np.maximum(0.5 + x @ [1.0, 0.5, -0.3] + errors, 0)
    frame = pd.DataFrame(x, columns=["x1", "x2", "x3"])
    return frame.assign(y=np.round(y) if k >= 100 else y, tau=(0.5, 0.5, 0.5, 0.7, 0.4)[k % 5])


def simulated(seed, n):
    rng = np.random.RandomState(seed)
    x1, x2 = rng.uniform(0, 2, n), rng.binomial(1, 0.5, n)
    time = 1 + x1 - 0.5 * x2 + (0.5 + 0.3 * x1) * rng.standard_normal(n)
    limit = 2 + 0.7 * x1 + rng.standard_normal(n)
    return pd.DataFrame(
        {"x1": x1, "x2": x2, "y": np.minimum(time, limit), "d": 1 * (time <= limit)}
    )


def frames():
    lung = datasets.load_lung().dropna(subset=["inst", "ph.karno"])
    return {
        "heart": datasets.load_stanford_heart(),
        "lung": lung.assign(w=1 + np.arange(len(lung)) % 3),
        "veteran": datasets.load_veteran(),
        "larynx": datasets.load_larynx(),
        "mroz": datasets.load_mroz(),
        "small": simulated(1, 300),
        "large": simulated(2, 3000),
    }
