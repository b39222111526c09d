"""The score test that several checks share."""

from __future__ import annotations

import numpy as np

from .._estimators.sandwich import outer_scores
from .._inference.wald import WaldTest, wald
from .._sample import Sample
from .._types import Array


def score_test(hypothesis: str, sample: Sample, scores: Array) -> WaldTest | None:
    """Test that `scores`, (k, n), have mean 0, in the directions in which they vary at all."""
    values, vectors = np.linalg.eigh(outer_scores(sample, scores))
    live = values > 1e-8 * max(values[-1], 1.0)
    if not live.any():
        return None
    return wald(hypothesis, vectors[:, live].T @ (scores @ sample.weights), np.diag(values[live]))
