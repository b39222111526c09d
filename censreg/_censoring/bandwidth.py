"""Bandwidths for kernel windows: given, by rule, or by cross-validation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._errors import InputError, listing
from .._sample import Sample, sorted_quantile, weighted_sd
from .._solvers.base.linear import ratio
from .._types import Array
from .models import Bandwidth
from .windows import kernel_windows, smoother

_MULTIPLES = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0, 16.0)
_PERIODS = 6
_ROWS = 1400


def rule_of_thumb(continuous: Mapping[str, Array], sample: Sample) -> Array:
    n, weights = sample.nobs, sample.weights
    spread = np.array([weighted_sd(x, weights) for x in continuous.values()]) * np.sqrt(n / (n - 1))
    return 3 * spread * n ** (-1 / (len(continuous) + 3))


def choose(
    given: Bandwidth, continuous: Mapping[str, Array], cell: Array, sample: Sample, events_too: bool
) -> Array:
    """One bandwidth for each continuous variable.

    `events_too` says that the windows will estimate the response's distribution as well.
    """
    rule = rule_of_thumb(continuous, sample)
    if given is None:
        return rule
    if isinstance(given, str):
        scaled = np.column_stack(list(continuous.values())) / rule
        outcomes = [~sample.event, sample.event] if events_too else [~sample.event]
        return rule * min(_cross_validate(scaled, cell, sample, occurs) for occurs in outcomes)
    if isinstance(given, Mapping):
        if set(given) <= set(continuous):
            return np.array([given.get(name, h) for name, h in zip(continuous, rule, strict=True)])
    elif np.size(given) in (1, len(continuous)):
        return np.broadcast_to(given, rule.shape)
    raise InputError(
        f"bandwidth={given!r} does not match the continuous variables, {listing(continuous)}. "
        "Give one number, one for each, or a dict by name."
    )


def _cross_validate(scaled: Array, cell: Array, sample: Sample, occurs: Array) -> float:
    """The multiple of the rule that best predicts, from the other rows, when each row `occurs`.

    Time is cut into periods with equal shares of the occurrences, and the score is the Poisson
    log-likelihood of a hazard that is constant in each. The other outcome only ends a row's time
    at risk, so it does not mislead the score. Half an occurrence at the pooled rate is added to
    each window, so that no predicted hazard is 0.
    """
    rows = sample.stored_at(np.linspace(0, sample.nobs - 1, min(sample.nobs, _ROWS)).round())
    y, weights, occurs = sample.y[rows], sample.single_weights[rows], occurs[rows]
    if not occurs.any():
        return 1.0
    scaled = scaled[rows] * (rows.size / sample.nobs) ** (1 / (scaled.shape[1] + 3))
    ends = np.unique(
        sorted_quantile(y[occurs], weights[occurs], np.arange(1, _PERIODS + 1) / _PERIODS)
    )
    period = np.searchsorted(ends, y)[:, None] - np.arange(ends.size)
    hits = weights[:, None] * (occurs[:, None] & (period == 0))
    exposure = weights[:, None] * np.where(period == 0, 0.5, period > 0)
    prior = 0.5 * ratio(exposure.sum(axis=0), hits.sum(axis=0))
    scores = []
    for multiple in _MULTIPLES:
        windows = kernel_windows(scaled / multiple, cell[rows], _ROWS**2)[0]
        kernel = smoother(windows)
        others = [(kernel @ counts)[windows.window] - counts for counts in (hits, exposure)]
        hazard = (others[0] + 0.5) / (others[1] + prior)
        scores.append(np.sum(hits * np.log(hazard) - exposure * hazard))
    return _MULTIPLES[int(np.argmax(scores))]
