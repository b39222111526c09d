"""Errors that need no resampling, under weights, clusters and left censoring."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from tests import literal
from tests.helpers import arrays, sample, text


@pytest.mark.parametrize("method", ["rclad", "clad"])
@pytest.mark.parametrize("left", [False, True])
def test_asymptotic_errors_match_theory_under_weights_and_clusters(method, left):
    """Pairs of rows share their error, whose spread goes with their weight. None is censored."""
    frame, tau = sample(20_000), 0.2
    pair = frame.index // 2
    g = frame.g[pair].to_numpy()
    w, spread = 1 + 4 * g, 1 + g
    y = frame.x + spread * (frame.z[pair].to_numpy() - stats.norm.ppf(tau))
    X = arrays(frame, "x")[2]
    density = stats.norm.pdf(stats.norm.ppf(tau)) / spread
    influence = np.linalg.solve(X.T @ (X * (w * density)[:, None]), X.T * w)
    formula = f"Censored(y, {'left=-99' if left else 'right=99'}) ~ x"
    for cluster in (frame.index, pair):
        sums = pd.DataFrame(influence.T).groupby(cluster).sum()
        res = censreg.fit(
            formula, frame.assign(y=y), method, tau=tau, se="asymptotic", weights=w, cluster=cluster
        )
        assert_allclose(res.bse, np.sqrt(tau * (1 - tau) * (sums**2).sum()), rtol=0.1)


@pytest.mark.parametrize(
    ("options", "robust"),
    [
        ({}, False),
        ({"se": "robust"}, True),
        ({"se": "analytic", "weights": "w"}, True),
        ({"se": "analytic", "cluster": "id"}, True),
        ({"weights": "w", "cluster": "id"}, True),
    ],
)
def test_tobit_uses_the_sandwich_when_asked_and_when_rows_are_sampled(options, robust):
    frame = sample(120).assign(id=lambda f: f.index // 3, y=lambda f: 5 * f.y)
    y, d, X, w = arrays(frame, "x")
    model = literal.Tobit(X, y, 1 - d, w / w.mean() if "weights" in options else 1.0)
    cluster = frame.id if "cluster" in options else None
    covariance = model.sandwich(cluster) if robust else model.inverse_information()
    res = censreg.fit("Surv(y, d) ~ x", frame, "tobit", **options)
    assert_allclose(res.cov_params(), covariance[:-1, :-1], rtol=1e-3)
    assert res.llf == pytest.approx(model.total(model.theta))
    shown = float(text(res.summary()).split("(std err ")[1].split(")")[0])
    assert shown == pytest.approx(res.scale * np.sqrt(covariance[-1, -1]), rel=1e-3)
