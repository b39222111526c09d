"""A few exact replicates beside linearised ones under the same weights, to see that they agree."""

from __future__ import annotations

import numpy as np

from .._estimators.base import Estimator
from .._fitting.plan import Plan
from .._sampling import SamplingDesign
from .._solvers.base.solution import CONVERGED, Solutions
from .._types import Array
from .parallel import run_batches

_FIRST, REPLICATES = 8, 24
"""The rest are spared if the first ones miss by less than the spreads may differ."""
_MISS = 0.4
"""In standard errors. An unrelated miss of this size would widen the exact errors by 8%."""
_UNLIKE, _BEYOND_CHANCE = 0.1, 2.0
"""The two spreads may differ by this share, and by so many errors of their ratio."""


def _size(moves: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(moves**2, axis=0)))


@np.errstate(invalid="ignore")  # refits that do not move at all fail through a NaN
def agrees_with_refits(
    estimator: Estimator, fit: Solutions, influence: Array, covariance: Array, plan: Plan
) -> bool:
    """For every coefficient. The weights are the same whatever the seed, and so is the answer."""
    sample = estimator.sample
    variances = np.diag(sample.unwhitener @ covariance @ sample.unwhitener.T)
    if not (variances > 0).all():
        return False

    def moves(k: int) -> Array:
        weights = SamplingDesign(sample).replicate_weights(
            estimator.se_kinds[0], 1, np.random.default_rng(k)
        )
        found = estimator.solve(weights, fit.beta[0])
        exact = np.where(found.status[0] == CONVERGED, found.beta[0] - fit.beta[0], np.nan)
        return np.array([exact, influence @ (weights[0] - sample.weights)]) @ sample.unwhitener.T

    def run(first: int, last: int) -> Array:
        """The exact and the linearised moves in standard errors, (2, replicates, p)."""
        pairs = run_batches(
            lambda k: moves(first + k),
            [1] * (last - first),
            n_jobs=plan.n_jobs,
            prefer="threads",
            label="censreg: trial replicates",
            progress=plan.progress,
        )
        return np.asarray(np.stack(pairs, axis=1) / np.sqrt(variances))

    exact, linear = early = run(0, _FIRST)
    if (_size(exact - linear) <= _UNLIKE * _size(linear)).all():
        return True
    exact, linear = np.concatenate([early, run(_FIRST, REPLICATES)], axis=1)
    miss, of_exact, of_linear = map(_size, (exact - linear, exact, linear))
    noise = _size(exact / of_exact - linear / of_linear) / np.sqrt(REPLICATES)
    alike = np.abs(of_exact / of_linear - 1) <= _UNLIKE + _BEYOND_CHANCE * noise
    return bool((alike & (miss <= _MISS)).all())
