"""Score tests of two assumptions: censoring, and the errors' spread, free of the covariates."""

from __future__ import annotations

import numpy as np

from .._estimators.sandwich import outer_scores
from .._sample import TIE, Sample
from .._solvers.product_limits.windowed import Windows
from .._types import Array
from .wald import WaldTest, wald


def _rank_scores(times: Array, occurs: Array, XT: Array, weights: Array, ties: float) -> Array:
    """Each row's share of three weighted log-rank scores, (3, k, n).

    The weights over time are 1, the share at risk (Gehan's) and the log cumulative hazard, which
    sets early times against late ones and so responds to a change of scale. Rows that `occurs`
    does not mark are moved by `ties`, in or out of the risk set at their own time.
    """
    keys = times + ties * ~occurs
    order = np.argsort(keys)
    keys, x, mass, hit = keys[order], XT[:, order], weights[order], occurs[order]
    first = np.searchsorted(keys, keys - TIE / 4)
    last = np.searchsorted(keys, keys + TIE / 4, side="right") - 1
    at_risk = np.cumsum(mass[::-1])[::-1][first]
    means = np.cumsum((x * mass)[:, ::-1], axis=1)[:, ::-1][:, first] / at_risk
    jumps = mass * hit / at_risk
    hazard = np.cumsum(jumps)
    midway = (hazard[last] + (hazard - jumps)[first]) / 2
    scores = np.empty((3, *XT.shape))
    for out, weight in zip(
        scores, (1.0, at_risk / mass.sum(), np.log(midway + 1e-300) * hit), strict=True
    ):
        expected = (
            x * np.cumsum(weight * jumps)[last] - np.cumsum(weight * jumps * means, axis=1)[:, last]
        )
        out[:, order] = weight * hit * (x - means) - expected
    return scores


def _test(hypothesis: str, sample: Sample, scores: Array) -> WaldTest | None:
    """Test in the directions in which the scores vary at all."""
    values, vectors = np.linalg.eigh(outer_scores(sample, scores))
    live = values > 1e-8 * max(values[-1], 1.0)
    if not live.any():
        return None
    return wald(hypothesis, vectors[:, live].T @ scores @ sample.weights, np.diag(values[live]))


def censoring_test(sample: Sample, XT: Array, strata: Windows) -> WaldTest | None:
    """Cox's score test of the covariates `XT` on the censoring times, with a robust variance."""
    scores = np.zeros(XT.shape)
    for rows in np.split(strata.rows, strata.starts[1:-1]):
        part = (sample.y[rows], ~sample.event[rows], XT[:, rows], sample.weights[rows])
        scores[:, rows] = _rank_scores(*part, ties=-TIE)[0]
    return _test("censoring independent of the covariates", sample, scores)


def spread_test(sample: Sample, XT: Array, slopes: Array, scale: float) -> WaldTest | None:
    """Whether the residuals' spread varies with `XT`, allowing for the estimated `slopes`.

    Under independent errors every weighted log-rank score has mean 0, however censoring depends
    on the covariates. The part of the scale score that a change of slopes explains is removed.
    """

    def scores(beta: Array) -> Array:
        return _rank_scores(sample.y - beta @ XT, sample.event, XT, sample.weights, TIE)[1:]

    steps = 3 * scale / np.sqrt(sample.n) * np.eye(len(XT))
    changes = [(scores(slopes + step) - scores(slopes - step)) @ sample.weights for step in steps]
    of_location, of_scale = np.stack(changes, axis=-1)
    location, spread = scores(slopes)
    adjusted = spread - of_scale @ np.linalg.pinv(of_location) @ location
    return _test("errors with one spread for all rows", sample, adjusted)
