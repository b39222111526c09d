"""Score tests with a robust variance, and the rule for when the data can bear one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._sample import Sample
from ._sampling import SamplingDesign
from ._solvers.base.linear import grams, ratio
from ._thresholds import EVENTS_A_PARAMETER, LEVEL
from ._types import Array


class Evidence(NamedTuple):
    """The result of one test of an assumption."""

    pvalue: float
    statistic: str
    """What the p-value is of, in words."""
    against: Sequence[int] = ()
    """For a test of many columns one by one, those that fail."""

    @property
    def rejects(self) -> bool:
        return self.pvalue < LEVEL


def chi_square(statistic: float, df: int) -> Evidence:
    from scipy.special import chdtrc

    return Evidence(float(chdtrc(df, max(statistic, 0))), f"chi2({df}) = {statistic:.1f}")


def can_test(sample: Sample, events: float, parameters: int) -> bool:
    """Whether a test of so many parameters keeps its level."""
    design = SamplingDesign(sample)
    return min(events, design.df or design.units) >= EVENTS_A_PARAMETER * parameters


def joint_test(sample: Sample, scores: Array) -> Evidence | None:
    """Test that `scores`, (k, n), have mean 0, in the directions in which they vary at all."""
    values, vectors = np.linalg.eigh(SamplingDesign(sample).covariance(scores))
    live = values > 1e-8 * max(values[-1], 1.0)
    totals = vectors[:, live].T @ (scores @ sample.weights)
    return chi_square(totals**2 @ (1 / values[live]), int(live.sum())) if live.any() else None


def each_test(sample: Sample, scores: Array, names: Sequence[str]) -> Evidence | None:
    """Test each row of `scores` alone, with Bonferroni's correction.

    Unlike a joint test, this keeps its power among many columns and its level in few clusters.
    """
    from scipy.special import chdtrc

    variances = np.diag(SamplingDesign(sample).covariance(scores))
    if not (variances > 1e-8).any():
        return None
    statistics = ratio((scores @ sample.weights) ** 2, variances * (variances > 1e-8))
    return least_of(chdtrc(1, statistics), names)


def least_of(pvalues: Array, names: Sequence[str]) -> Evidence:
    """Bonferroni's test that all of several hypotheses hold."""
    pvalues, worst = np.minimum(len(names) * pvalues, 1), names[int(np.argmin(pvalues))]
    among = f", the worst of {len(names)}" * (len(names) > 1)
    return Evidence(
        float(pvalues.min()), f"{worst}{among}", np.flatnonzero(pvalues < LEVEL).tolist()
    )


def unexplained(extra: Array, scores: Array, sample: Sample) -> Array:
    """Further scores, (k, n), less what a fitted model's own `scores` explain of them.

    Under random effects only a whole unit's sums are scores of the likelihood.
    """
    weights, sums = sample.weights, [extra, scores]
    if (unit := sample.unit) is not None:
        sums = [np.stack([np.bincount(unit, weights * row) for row in part]) for part in sums]
        weights = np.bincount(unit, sample.repeats) / np.bincount(unit, weights)
    own = np.linalg.pinv(grams(sums[1], weights[None])[0], 1e-10, hermitian=True)
    return extra - (sums[0] * weights) @ sums[1].T @ own @ scores
