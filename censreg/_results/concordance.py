"""Harrell's C: of the pairs whose order is known, the share that the fit puts in that order."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks.assessment import Assessment
from .._errors import InputError, warn
from .._formula.prepare import prepare
from .._formula.tokens import split
from .._frames.frames import as_frame, per_row
from .._response import Response
from .._types import Array
from .prediction import centres


def _later(ranks: Array, weights: Array, starts: Array, own: Array) -> Array:
    """The weight of the rows from each of `starts` on: (2, m), that above rank `own`, and all.

    Ties count half. Rows are split by one bit of their rank at a time, so this takes n log n.
    """
    low, high, below = starts, np.full(starts.size, ranks.size), np.zeros(starts.size)

    def in_range(mass: Array) -> Array:
        sums = np.r_[0.0, np.cumsum(mass)]
        return sums[high] - sums[low]

    total = in_range(weights)
    for bit in reversed(range(int(ranks.max()).bit_length())):
        clear, is_set = (ranks >> bit) & 1 == 0, (own >> bit) & 1 == 1
        below += is_set * in_range(weights * clear)
        zeros = np.r_[0, np.cumsum(clear)]
        low, high = (np.where(is_set, zeros[-1] + at - zeros[at], zeros[at]) for at in (low, high))
        order = np.r_[np.flatnonzero(clear), np.flatnonzero(~clear)]
        ranks, weights = ranks[order], weights[order]
    return np.array([total - below - in_range(weights) / 2, total])


def harrell(response: Response, scores: Array, weights: Array) -> float:
    """`scores` predict `response.y`. A censored row lies beyond an exact one at its bound."""
    values, ranks = np.unique(scores, return_inverse=True)
    ranks = np.r_[0, np.cumsum(np.diff(values) > 1e-12 * np.abs(values).max())][ranks]
    (low, high), exact = response.ends, response.observed
    starts = np.searchsorted(np.sort(low), high)
    ties = np.sort(low[exact])
    starts += exact * (np.searchsorted(ties, high, "right") - np.searchsorted(ties, high))
    order = np.lexsort((~exact, low))
    pairs = _later(ranks[order], weights[order], starts, ranks)
    if response.entry is not None:  # a row is compared only with those that had entered
        order = np.argsort(response.entry)
        starts = np.searchsorted(response.entry[order], high)
        pairs -= _later(ranks[order], weights[order], starts, ranks)
    agreeing, known = pairs @ weights
    if known <= 1e-13 * weights.sum() ** 2:
        warn("The order of no pair of rows is known, so the concordance is NaN.")
        return np.nan
    return float(agreeing / known)


def concordance(assessment: Assessment, newdata: Any, weights: Any) -> float:
    sample, record = assessment.fit.sample, assessment.fit.record
    if sample.is_within or sample.cutoff is not None:
        raise InputError(
            "Concordance does not apply with panel= or absorb=, or to a response truncated on "
            "both sides."
        )
    if newdata is None and weights is not None:
        raise InputError("weights= is for the rows of newdata. Pass the data as newdata too.")
    if newdata is None:
        scores = centres(assessment, None).to_numpy()
    else:
        frame = as_frame(newdata, "newdata")
        if weights is None:
            own = [name for name in (record.weight_label, record.count_label) if name in frame]
            weights = frame[own].prod(axis=1, skipna=False) if own else None
        if weights is not None:
            weights = per_row(frame, weights, "weights").to_numpy()
        frame, left = frame.reset_index(drop=True), split(record.formula)[0]
        sample, used = prepare(f"{left} ~ 1", frame, weights=weights, caller=record.outside)
        scores = centres(assessment, frame).to_numpy()[used.index]
    scores = sample.sign * scores[sample.order]
    known = ~np.isnan(scores) & (sample.active_weights > 0)
    if not known.any():
        return np.nan
    return harrell(sample.take(known), scores[known], sample.weights[known])
