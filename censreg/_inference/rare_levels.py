"""Parts a large sample into its rare levels, whose replicates need refits, and the common rest.

The rest is linearised as if the rare rows were not there. Those are refitted on a stand-in sample,
in which a few common rows stand for all, so the refits cost the same at any size.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._sample import Sample, free_directions, outside
from .._solvers.base.linear import grams
from .._solvers.quantile_exchange.thinning import left_free, systematic_sample
from .._support import Support
from .._types import Array

_FEWEST_STAND_INS, _STAND_INS_A_COLUMN = 1000, 25
_WORTHWHILE = 5
"""The sample must be so many times as large as its stand-in."""
_MOST_IGNORED = 0.15
"""What the rare rows may add to the others' information. Errors come out half of it too large."""
_LIGHTEST = 0.1


def _stand_ins(columns: int) -> int:
    return max(_FEWEST_STAND_INS, _STAND_INS_A_COLUMN * columns)


def _in_rare_levels(sample: Sample, mass: Array, fewest: int) -> Array:
    """The rows of the levels that have fewer than `fewest` rows with `mass`.

    Each of those has a leverage of over ``1 / fewest``, and without them the level is left free.
    """
    mass = (mass > 0) * sample.repeats / sample.rows_a_weight
    support = Support(sample.XT, mass, sample.counts)
    heavy = support.over(1 / fewest)
    if not (heavy.size or support.free.size):
        return np.zeros(sample.n, bool)
    mass[heavy] = 0
    return outside(sample.XT.T, left_free(sample.XT, mass))


class Split:
    """`rare` marks the rows. Directions are in the whole sample's whitened coordinates."""

    def __init__(self, sample: Sample, rare: Array) -> None:
        from scipy.linalg import qr

        self.sample, self.rare = sample, rare
        gram = grams(sample.XT, (sample.weights * ~rare)[None])[0] / sample.n
        self.own = free_directions(gram)
        """The directions that move no common row, (p, r)."""
        # Leave out as many of the user's columns, but never the intercept.
        loadings = (sample.unwhitener @ self.own).T * np.linalg.norm(sample.factor, axis=0)
        loadings[:, 0] *= sample.names[0] != "Intercept"
        self._kept = np.sort(qr(loadings, mode="r", pivoting=True)[1][len(loadings) :])
        others = np.eye(sample.p) - self.own @ self.own.T
        basis, triangle = np.linalg.qr(others @ sample.factor[:, self._kept])
        basis, triangle = basis * (signs := np.sign(np.diag(triangle))), triangle * signs[:, None]
        self._share = sample.weights @ ~rare / sample.n
        root = np.linalg.cholesky(basis.T @ gram @ basis / self._share).T
        self._factor = root @ triangle
        self.embedding = basis @ np.linalg.inv(root)
        """Turns the `common` sample's coefficients into moves that keep each rare level's mean."""
        self.restriction = root @ basis.T
        """And the whole's coefficients into those."""

    @classmethod
    def of(cls, sample: Sample, masses: Sequence[Array], fewest: int, fits: int) -> Split | None:
        """None if there are no rare levels, or too many for this to be quicker and as good."""
        room = sample.n / _WORTHWHILE - _stand_ins(fits * sample.p)
        if room < 0 or sample.cluster is not None or sample.groups:
            return None
        rare = np.any([_in_rare_levels(sample, mass, fewest) for mass in masses], axis=0)
        if not 0 < rare.sum() <= room:
            return None
        split = cls(sample, rare)
        if not split.embedding.size:
            return None
        information = np.linalg.norm(split.embedding, 2) ** 2 / split._share
        return split if information <= 1 + _MOST_IGNORED else None

    def common(self) -> Sample:
        """The common rows, as if the rare levels' rows and columns had been dropped."""
        sample = self.sample
        rows, constant = sample.subset(np.flatnonzero(~self.rare)), sample.constant
        if constant is not None:
            constant = np.linalg.solve(self._factor, self.restriction @ sample.factor @ constant)
        return replace(
            rows,
            XT=self.embedding.T @ rows.XT,
            weights=rows.weights / rows.weights.mean(),
            factor=self._factor,
            constant=constant,
            names=[sample.names[j] for j in self._kept],
            idle=None,
        )

    def stand_in(self, common: Sample, influences: Array) -> Sample:
        """The rare rows, and some of the `common` ones with counts that make up for the others.

        Their weights are tilted until their `influences`, (k, n), sum as those of all do. The
        stand-in then has nearly the whole sample's fit, and the rare rows their residuals.
        """
        leverage = common.weights * np.einsum("ji,ji->i", common.XT, common.XT)
        some, chance = systematic_sample(leverage, _stand_ins(len(influences)))
        mass = common.weights[some] / chance
        own = np.vstack([influences[:, some], np.ones(some.size)])
        lacking = np.r_[influences @ common.weights, common.n] - own @ mass
        sizes = np.linalg.norm(own, axis=1)
        own, lacking = own / sizes[:, None], lacking / sizes
        mass *= np.maximum(1 + np.linalg.lstsq(own * mass @ own.T, lacking)[0] @ own, _LIGHTEST)

        sample, rows = self.sample, np.flatnonzero(~self.rare)[some]
        weights, counts = sample.weights * self.rare, np.array(sample.repeats)
        weights[rows] = mass * self._share * sample.n / common.n
        counts[rows] = np.round(counts[rows] / chance)
        rows = np.flatnonzero(weights)
        weights = weights[rows] * rows.size / sample.n
        return replace(sample.subset(rows), weights=weights, counts=counts[rows])

    def join(self, of_common: Array, of_stand_in: Array) -> Array:
        """Moves of the whole's coefficients, (B, p), from moves of the two samples' own."""
        return np.asarray(of_common @ self.embedding.T + of_stand_in @ self.own @ self.own.T)
