"""How the rows were sampled. Every sandwich and every replicate is made through this.

Beside `Sample.cluster`, it reads these of `Sample.groups`:

- "crossed", a second clustering;
- "stratum", with "psus", the number of PSUs drawn in that stratum whether or not their rows are
  used, and "fraction", the share of the stratum's PSUs that they are;
- "replicates", (n, R), each row's replicate weights over its weight.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._sample import Sample, cells
from ._solvers.base.loops import tally
from ._types import Array


class _Strata(NamedTuple):
    of_unit: Array
    """The stratum of each unit that has rows."""
    drawn: Array
    """For each stratum, its PSUs,"""
    used: Array
    """those of them that have rows,"""
    unsampled: Array
    """and the share of its population that was not drawn."""


@dataclass(frozen=True)
class SamplingDesign:
    """Independent units, which are rows or whole clusters, with their weights and strata."""

    sample: Sample

    @cached_property
    def units(self) -> int:
        """Under two-way clusters, of the way that has fewer."""
        sample = self.sample
        ways = (sample.cluster, sample.groups.get("crossed"))
        return min((int(way.max()) + 1 for way in ways if way is not None), default=sample.nobs)

    @property
    def is_survey(self) -> bool:
        return "stratum" in self.sample.groups or self.replicates > 0

    @property
    def replicates(self) -> int:
        """The number of replicate weights that came with the data."""
        scales = self.sample.replicate_scales
        return 0 if scales is None else scales.size

    @cached_property
    def df(self) -> float | None:
        """The degrees of freedom, where the design itself sets them."""
        sample = self.sample
        if self.replicates:
            moves = sample.groups["replicates"]
            values = np.linalg.eigvalsh(moves.T @ moves)
            return max(int((values > 1e-10 * values[-1]).sum()) - 1, 1)
        if sample.cluster is not None and self.strata:
            return max(self.units - self.strata.drawn.size, 1)
        return self.units - 1 if self.ways else None

    @cached_property
    def strata(self) -> _Strata | None:
        sample, groups = self.sample, self.sample.groups
        if "stratum" not in groups:
            return None
        _, first, stratum = np.unique(groups["stratum"], return_index=True, return_inverse=True)
        if sample.cluster is not None:
            stratum = stratum[np.unique(sample.cluster, return_index=True)[1]]
        unsampled = 1 - groups["fraction"][first]
        return _Strata(stratum, groups["psus"][first], np.bincount(stratum), unsampled)

    @cached_property
    def ways(self) -> list[tuple[float, SamplingDesign]]:
        """For two-way clusters, one-way designs and the factors on their covariances.

        The variance is that by each way, less that by both (Cameron, Gelbach and Miller 2011).
        """
        sample = self.sample
        if sample.cluster is None or "crossed" not in sample.groups:
            return []
        groups = dict(sample.groups)
        ways = [sample.cluster, groups.pop("crossed")]
        ways.append(cells(ways, sample.n))
        designs = [SamplingDesign(replace(sample, cluster=way, groups=groups)) for way in ways]
        signs = zip((1, 1, -1), designs, strict=True)
        return [(sign * one.units / (one.units - 1), one) for sign, one in signs]

    def _totals(self, scores: Array) -> Array:
        """Weighted `scores`, (k, n), as terms whose outer products sum to their sum's variance."""
        sample = self.sample
        scores = scores * sample.weights
        if sample.replicate_scales is not None:
            return self.scaled((scores @ sample.groups["replicates"]).T).T
        if sample.cluster is not None:
            scores = np.stack([np.bincount(sample.cluster, row) for row in scores])
        elif sample.counts is not None:
            scores /= np.sqrt(sample.counts)
        if self.strata is None:
            return scores
        stratum, drawn, used, unsampled = self.strata
        means = np.stack([np.bincount(stratum, row) for row in scores]) / drawn
        root = np.sqrt(unsampled * drawn / np.maximum(drawn - 1, 1))
        # A PSU without rows has a total of 0, which lies as far from the mean as the mean from 0.
        empty = means * root * np.sqrt(drawn - used)
        return np.hstack([(scores - means[:, stratum]) * root[stratum], empty])

    def scaled(self, values: Array) -> Array:
        """Values under the given replicate weights, (R, k), as the terms of their variance."""
        assert self.sample.replicate_scales is not None
        return (values - values.mean(axis=0)) * np.sqrt(self.sample.replicate_scales)[:, None]

    def covariance(self, scores: Array) -> Array:
        """The covariance of the weighted sum of `scores`, (k, n), which have mean 0."""
        if self.ways:
            return combined([(factor, one.covariance(scores)) for factor, one in self.ways])
        totals = self._totals(scores)
        return totals @ totals.T

    def share(self, wanted: float) -> float:
        """The share of the units that a replicate draws. A survey's strata leave no choice."""
        return 1.0 if self.is_survey else wanted

    def replicate_weights(
        self, kind: str, count: int, rng: np.random.Generator, share: float = 1.0
    ) -> Array:
        """The weights times multinomial counts or unit exponentials, drawn for each unit.

        For a `share` under 1, they vary as if only that share of the units had been drawn.
        """
        sample, share = self.sample, self.share(share)
        units = sample.nobs if sample.cluster is None else int(sample.cluster.max()) + 1
        if self.strata is not None:
            multipliers = _rescaled_bootstrap(self.strata, count, rng)
        elif sample.counts is not None and sample.cluster is None:  # as if each repeat were drawn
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


def _rescaled_bootstrap(strata: _Strata, count: int, rng: np.random.Generator) -> Array:
    """Rao and Wu's (1988) multipliers, (count, units): each stratum draws one PSU fewer."""
    stratum, drawn, used, unsampled = strata
    of_pick = np.repeat(np.arange(drawn.size), drawn - 1)
    starts = np.cumsum(drawn) - drawn
    picks = starts[of_pick] + rng.integers(drawn[of_pick], size=(count, of_pick.size))
    times = np.array([np.bincount(row, minlength=drawn.sum()) for row in picks])
    places = np.empty(stratum.size, np.int64)  # a stratum's PSUs with rows come first
    order = np.argsort(stratum, kind="stable")
    places[order] = np.arange(stratum.size) + (starts - np.cumsum(used) + used)[stratum[order]]
    pull, gain = np.sqrt(unsampled)[stratum], (drawn / np.maximum(drawn - 1, 1))[stratum]
    return np.asarray(1 - pull + pull * gain * times[:, places])


def combined(covariances: list[tuple[float, Array]]) -> Array:
    """A weighted sum of covariance matrices, less any negative variance that it has."""
    total = np.sum([factor * one for factor, one in covariances], axis=0)
    if not np.isfinite(total).all():
        return np.asarray(total)
    values, vectors = np.linalg.eigh(total)
    return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)
