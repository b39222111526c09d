"""How each row moves equations that depend on `frumento`'s first step.

The step has two stages: the likelihood's parameters, and given those the histogram. A row moves
each stage by its score.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._progress import checkpoint
from .._sample import Sample
from .._types import Array
from .first_step import Distributions, FirstStep
from .histogram_effect import Ends, HistogramEffect

Terms = Callable[[Distributions], Array]
"""Each row's term, (n,), of equations that sum them along the design."""

_NUDGE = 0.03
"""Of the likelihood's residuals. It is wide enough to carry many rows into another bin."""


def _ends(sample: Sample, laws: Distributions) -> Ends:
    low, high = (laws.plain(end)[0] for end in sample.ends)
    return Ends(low, high, None if sample.entry is None else laws.plain(sample.entry)[0])


def with_first_step(step: FirstStep, terms: Terms) -> Array:
    """The derivative of the equations in each row's weight, through its term and the first step."""
    sample, laws, likelihood = step.sample, step.fitted, step.likelihood
    weights, natural = sample.weights, step.natural
    through_histogram = HistogramEffect(
        sample,
        laws.shapes,
        step.effort,
        _ends(sample, laws),
        lambda shapes: terms(laws._replace(shapes=shapes)),
    )

    def direct(shift: float = 0.0, stretch: float = 0.0) -> Array:
        """With the residuals z changed to ``(1 + stretch) z - shift``."""
        checkpoint()
        moved = laws._replace(a=(1 + stretch) * laws.a, b=(1 + stretch) * laws.b + shift)
        effect = through_histogram(_ends(sample, moved))
        effect += sample.XT * terms(moved)
        return effect

    # A change of the natural parameters shifts each row's residual, and stretches it.
    a, b, p = laws.a[0], laws.b[0], len(likelihood.XT)
    shifts = np.vstack([a * likelihood.XT, -b]) / natural[p]
    stretches = np.vstack([np.full(sample.n, 1 / natural[p]), -likelihood.WT])
    slopes, half = np.zeros((sample.p, natural.size)), weights / (2 * _NUDGE)
    slopes[:, : p + 1] = (direct(shift=_NUDGE) - direct(shift=-_NUDGE)) * half @ shifts.T
    slopes[:, p:] += (direct(stretch=_NUDGE) - direct(stretch=-_NUDGE)) * half @ stretches.T

    hessian = likelihood.derivatives(natural[None], weights[None]).hessian[0]
    loadings = slopes @ np.linalg.pinv(hessian + weights.sum() * step.ridge, hermitian=True)
    _, location, log_scale = likelihood.row_scores(natural)
    effect = direct()
    effect += loadings[:, : p + 1] @ shifts * (location / a)
    effect -= loadings[:, p:] @ stretches * log_scale
    return effect
