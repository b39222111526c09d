"""Degrees of freedom under unequal weights, against Bell and McCaffrey (2002) as written."""

import numpy as np
import pandas as pd
import pytest

import censreg
from censreg._support import ClusterSupport, Support


def literal(X, weights, cluster, contrast, correlation):
    """The sandwich's expectation over the true variance, and Satterthwaite's degrees of freedom."""
    same = cluster[:, None] == cluster
    errors = (1 - correlation) * np.eye(len(X)) + correlation * same
    estimator = np.linalg.inv(X.T * weights @ X) @ X.T * weights
    loads, residual_maker = contrast @ estimator, np.eye(len(X)) - X @ estimator
    sums = np.array([(loads * (cluster == g)) @ residual_maker for g in np.unique(cluster)])
    values = np.linalg.eigvalsh(sums @ errors @ sums.T)
    return values.sum() / (loads @ errors @ loads), values.sum() ** 2 / (values**2).sum()


@pytest.mark.parametrize("spread", [0.3, 1.5, 2.5])
@pytest.mark.parametrize("size", [1, 8], ids=["rows", "clusters"])
def test_they_are_satterthwaites(spread, size):
    rng = np.random.default_rng(38)
    X = np.column_stack([np.ones(96), rng.normal(size=(96, 3))])
    weights, cluster = np.exp(spread * rng.normal(size=96)), np.arange(96) // size
    support = Support(np.ascontiguousarray(X.T), weights)
    found = (support if size == 1 else ClusterSupport(support, cluster)).precision(np.eye(4))
    expected = [literal(X, weights, cluster, row, 0.5 * (size > 1)) for row in np.eye(4)]
    np.testing.assert_allclose(np.transpose(found), expected, rtol=0.02)


def test_intervals_cover_when_a_few_weights_are_large():
    misses = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(rng.normal(size=(300, 3)), columns=list("abc"))
        frame["id"], frame["w"] = frame.index % 30, np.exp(1.5 * rng.normal(size=300))
        time = frame.a + 0.7 * (rng.normal(size=300) + rng.normal(size=30)[frame.id])
        frame = frame.assign(y=np.minimum(time, 1), d=time < 1)
        res = censreg.fit("Surv(y, d) ~ a + b + c", frame, "tobit", weights="w", cluster="id")
        low, high = (res.conf_int() - np.array([[0], [1], [0], [0]])).dropna().T.values
        misses += list((low > 0) | (high < 0))
    assert 0.02 < np.mean(misses) < 0.08
