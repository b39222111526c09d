"""Many covariates reduced to one score, by a Cox model for the censoring times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._sample import MAD_TO_SD, Sample, weighted_quantile, weighted_sd
from .._solvers.base.linear import grams
from .._solvers.iteration.newton import Derivatives, newton
from .._types import Array

_RIDGE = 0.1
"""Keeps the score finite when a level is never censored, or entry fixes the censoring time."""
_MOST_ROWS = 50_000
_WIDTH = 2.2
"""The bandwidth is this times ``sd * n ** (-1 / (k + 2))`` for k scores. That shrinks faster than
would be best for the curves, so that their bias stays below the coefficients' errors."""


def whitened_variables(sample: Sample, names: Sequence[str]) -> Array:
    """Orthonormal, centred columns, (k, n), that span these variables; factors as dummies."""
    continuous, factors = sample.covariates(names)
    dummies = [codes == k for codes in factors.values() for k in range(1, codes.max() + 1)]
    columns = np.array([*continuous.values(), *dummies], float).reshape(-1, sample.n)
    columns -= np.average(columns, axis=1, weights=sample.weights)[:, None]
    columns /= np.maximum(columns.std(axis=1, keepdims=True), 1e-300)
    values, vectors = np.linalg.eigh(grams(columns, sample.weights[None])[0] / sample.n)
    return (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])).T @ columns


def cox(XT: Array, y: Array, occurs: Array, weights: Array, ridge: float = _RIDGE) -> Array:
    """Cox's coefficients for sorted rows, with Breslow's rule for ties.

    A row is at risk from the first tied row that has its own outcome, so tied events have left
    when the censorings count.
    """
    new = np.r_[True, (y[1:] != y[:-1]) | (occurs[1:] != occurs[:-1])]
    starts = np.flatnonzero(new)
    hits = np.add.reduceat(weights * occurs, starts)
    starts, hits, total = starts[hits > 0], hits[hits > 0], weights.sum()
    passed = np.searchsorted(starts, np.arange(y.size), side="right")

    def derivatives(coefficients: Array, _: Array) -> Derivatives:
        score = coefficients[0] @ XT
        score -= score.max()
        risk = weights * np.exp(np.maximum(score, -600))
        at_risk = np.cumsum(risk[::-1])[::-1][starts]
        means = np.cumsum((XT * risk)[:, ::-1], axis=1)[:, ::-1][:, starts] / at_risk
        expected = risk * np.r_[0, np.cumsum(hits / at_risk)][passed]
        penalty = ridge * coefficients @ coefficients[0] / 2
        loss = hits @ np.log(at_risk) - (weights * occurs) @ score + penalty
        gradient = XT @ (expected - weights * occurs) + ridge * coefficients
        hessian = grams(XT, expected[None]) - grams(means, hits[None]) + ridge * np.eye(len(XT))
        return Derivatives(loss / total, gradient / total, hessian / total)

    return newton(derivatives, np.zeros((1, len(XT))), max_iter=50).beta[0]


def risk_scores(sample: Sample, variables: Sequence[str], events_too: bool) -> Array:
    """The censoring's score, and with `events_too` the events', in bandwidths: (n, k)."""
    XT = whitened_variables(sample, variables) if variables else sample.slopes_design()
    some = slice(None, None, sample.n // _MOST_ROWS + 1)
    scores = []
    for occurs in [~sample.event, sample.event][: 1 + events_too]:
        if len(XT) and occurs[some].any():
            rows = (sample.y[some], occurs[some], sample.weights[some] * sample.rows_a_weight)
            scores.append(cox(np.ascontiguousarray(XT[:, some]), *rows) @ XT)
    scores = [score / spread for score in scores if (spread := _spread(score, sample)) > 1e-9]
    width = _WIDTH * sample.nobs ** (-1 / (len(scores) + 2))
    return np.array([(score - score.min()) / width for score in scores]).T


def _spread(score: Array, sample: Sample) -> float:
    """The s.d., or less if a few rows with extreme scores inflate it."""
    low, high = weighted_quantile(score, sample.weights, [0.25, 0.75])
    sd = weighted_sd(score, sample.weights)
    return float(np.clip((high - low) * MAD_TO_SD / 2, sd / 2, sd))
