"""How the rows were sampled. Every sandwich and every replicate is made through this."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ._sample import Sample
from ._solvers.base.loops import tally
from ._types import Array


@dataclass(frozen=True)
class SamplingDesign:
    """Independent units, which are rows or whole clusters, with their weights."""

    sample: Sample

    @property
    def units(self) -> int:
        sample = self.sample
        return sample.nobs if sample.cluster is None else int(sample.cluster.max()) + 1

    def totals(self, scores: Array) -> Array:
        """Weighted `scores`, (k, n), as (k, units) terms whose outer products sum to a variance."""
        sample = self.sample
        scores = scores * sample.weights
        if sample.cluster is not None:
            return np.stack([np.bincount(sample.cluster, row) for row in scores])
        if sample.counts is not None:
            scores /= np.sqrt(sample.counts)
        return scores

    def covariance(self, scores: Array) -> Array:
        """The covariance of the weighted sum of `scores`, (k, n), which have mean 0."""
        totals = self.totals(scores)
        return totals @ totals.T

    def replicate_weights(
        self, kind: str, count: int, rng: np.random.Generator, share: float = 1.0
    ) -> Array:
        """The weights times multinomial counts or unit exponentials, drawn for each unit.

        For a `share` under 1, they vary as if only that share of the units had been drawn.
        """
        sample, units = self.sample, self.units
        if sample.counts is not None and sample.cluster is None:  # as if each repeat were drawn
            drawn: Array
            if kind == "perturbation":
                drawn = rng.standard_gamma(share * sample.counts, (count, sample.n))
            else:
                drawn = rng.multinomial(math.ceil(share * units), sample.counts / units, count)
            multipliers = drawn / sample.counts
        elif kind == "perturbation":
            multipliers = rng.standard_gamma(share, (count, units))
        else:
            multipliers = np.zeros((count, units))
            picks = rng.integers(units, size=(count, math.ceil(share * units)), dtype=np.uint32)
            tally(picks, multipliers)
        if sample.cluster is not None:
            multipliers = multipliers.take(sample.cluster, axis=1)
        multipliers *= sample.weights / share
        return multipliers
