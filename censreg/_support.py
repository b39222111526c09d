"""How many rows, or clusters, a combination of the coefficients rests on.

Least squares on the rows in question would estimate a combination as ``sum(a * y)``. Its effective
number of rows is Kish's ``sum(a**2)**2 / sum(a**4)``: a level of five rows gives about five.
Combinations are the rows of an (m, p) array, in whitened coordinates.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ._sample import free_directions, outside
from ._solvers.base.linear import CHUNK, grams, ratio
from ._types import Array

_SLIGHT = 0.005
"""A row or cluster of less leverage is one of at least 200, and needs no counting."""
_WHOLE = 1 - 1e-7
_ROWS = 2048
"""Rows at a time, so that their shares in hundreds of combinations stay in the cache."""
_SHARED = 0.5
"""The correlation within clusters at which their sizes are weighed."""


class Precision(NamedTuple):
    """How well a resampled or sandwich variance is itself estimated, for each combination."""

    share: Array
    """Its expectation over the true variance."""
    df: Array
    """Its degrees of freedom, after Bell and McCaffrey (2002)."""

    def critical(self, alpha: float) -> Array:
        """How many standard errors each interval reaches to either side."""
        critical = np.full(self.df.size, NormalDist().inv_cdf(1 - alpha / 2))
        if (few := np.isfinite(self.df)).any():
            from scipy.special import stdtrit

            critical[few] = stdtrit(self.df[few], 1 - alpha / 2)
        return critical / np.sqrt(self.share)

    @classmethod
    def exact(cls, count: int) -> Precision:
        return cls(np.ones(count), np.full(count, np.inf))


class Heavy(NamedTuple):
    """The rows whose leverage is not slight."""

    rows: Array
    leverage: Array


def _chunks(rows: Array) -> list[Array]:
    return [rows[start : start + _ROWS] for start in range(0, rows.size, _ROWS)]


class Support:
    """The rows that have positive `mass`, each of which may stand for `counts` rows."""

    def __init__(self, XT: Array, mass: Array, counts: Array | None = None) -> None:
        self.XT, self.mass = XT, mass
        self.single = mass if counts is None else mass / counts
        """The mass of one of the rows that each stands for."""
        self._last = np.empty((0, len(XT))), np.empty((2, 0))
        """The last combinations and their sums. Several checks ask about the same ones."""

    def _lengths(self) -> Array:
        """Over the Gram matrix's least eigenvalue, these bound the rows' leverages."""
        return np.asarray(np.einsum("ji,ji->i", self.XT, self.XT) * self.single)

    @cached_property
    def _most_leverage(self) -> float:
        """A bound, which as a rule spares the counting. On large data some of the rows give it."""
        n, longest = self.mass.size, float(self._lengths().max())
        if n > 5 * CHUNK:
            step = max(4, n // 100_000)
            least = np.linalg.eigvalsh(grams(self.XT[:, ::step], self.mass[None, ::step])[0])[0]
            if longest < _SLIGHT * least:
                return float(longest / least)
        least = np.linalg.eigvalsh(self.gram)[0]
        return float(longest / least) if longest < least else np.inf

    @cached_property
    def free(self) -> Array:
        """The directions that these rows do not identify, (p, k)."""
        if self._most_leverage < 1:
            return np.empty((len(self.XT), 0))
        return free_directions(self.gram / self.mass.size)

    @cached_property
    def heavy(self) -> Heavy:
        if self._most_leverage < _SLIGHT or not self._root.size:
            return Heavy(np.empty(0, np.int64), np.empty(0))
        leverage = self._lengths() * (self._root[:, 0] @ self._root[:, 0])
        for rows in _chunks(np.flatnonzero(leverage > _SLIGHT)):
            white = self._root.T @ self.XT.take(rows, axis=1)
            leverage[rows] = self.single[rows] * np.einsum("ji,ji->i", white, white)
        return Heavy(rows := np.flatnonzero(leverage > _SLIGHT), leverage[rows])

    def over(self, leverage: float) -> Array:
        """The rows that have more than this."""
        if self._most_leverage <= leverage:
            return np.empty(0, np.int64)
        return self.heavy.rows[self.heavy.leverage > leverage]

    @cached_property
    def gram(self) -> Array:
        return grams(self.XT, self.mass[None])[0]

    @cached_property
    def _root(self) -> Array:
        """(p, rank), whose product with its transpose is the Gram matrix's inverse."""
        values, vectors = np.linalg.eigh(self.gram)
        return vectors[:, self.free.shape[1] :] / np.sqrt(values[self.free.shape[1] :])

    @cached_property
    def _variance(self) -> Array:
        if (self.single[self.mass > 0] == 1).all():
            return np.eye(self._root.shape[1])
        return self._root.T @ grams(self.XT, (self.mass * self.single)[None])[0] @ self._root

    def lacks(self, combinations: Array) -> Array:
        """Which combinations these rows do not identify at all."""
        return outside(combinations, self.free)

    def _sums(self, combinations: Array) -> Array:
        """Of the rows' shares of the variance, the sums of squares and with leverage: (2, m)."""
        sums, (heavy, leverage) = np.zeros((2, len(combinations))), self.heavy
        if not heavy.size:
            return sums
        if np.array_equal((last := self._last)[0], combinations):
            return last[1]
        white = combinations @ self._root
        total = (white @ self._variance * white).sum(axis=1, keepdims=True)
        loadings = ratio(white, np.sqrt(total)) @ self._root.T
        for some in _chunks(np.arange(heavy.size)):
            rows = heavy[some]
            counts = self.mass[rows] / self.single[rows]
            XT = self.XT.take(rows, axis=1) * self.single[rows]
            for start in range(0, len(combinations), 500):
                shares = loadings[start : start + 500] @ XT
                shares *= shares
                sums[1, start : start + 500] += shares @ (counts * leverage[some])
                shares *= shares
                sums[0, start : start + 500] += shares @ counts
        self._last = combinations.copy(), sums
        return sums

    def rows(self, combinations: Array) -> Array:
        """The effective number of rows; inf if it is in the hundreds."""
        counts = ratio(1.0, self._sums(combinations)[0], np.inf)
        return np.where(self.lacks(combinations), 0.0, counts * (1 + 1e-9))

    def fewer(self, combinations: Array, count: float) -> Array:
        """Which combinations rest on fewer `rows` than this."""
        if count * self._most_leverage <= 1:  # under equal weights no share exceeds a leverage
            single = self.single[self.mass > 0]
            if count * self._most_leverage * single.max() <= single.min():
                return np.zeros(len(combinations), bool)
        return self.rows(combinations) < count

    def needs_one(self, combinations: Array) -> Array:
        """Which combinations the loss of a single row would leave unidentified."""
        alone = self.over(_WHOLE)
        if not alone.size:
            return np.zeros(len(combinations), bool)
        return outside(combinations, np.linalg.qr(self._root @ self._root.T @ self.XT[:, alone])[0])

    def precision(self, combinations: Array, exact: bool = True) -> Precision:
        squares, fitted = self._sums(combinations)
        if exact and self.is_weighted and (few := squares > _SLIGHT).any():
            rows = self.heavy.rows
            single, X = self.single[rows], (self._root.T @ self.XT[:, rows]).T

            def parts(white: Array) -> tuple[Array, Array, Array]:
                loads = white @ X.T * single
                return loads**2, loads[:, :, None] * X, (loads * single)[:, :, None] * X

            copies = self.mass[rows] / single
            found = _bell_mccaffrey(combinations[few] @ self._root, parts, self._variance, copies)
            fitted, squares = fitted.copy(), squares.copy()
            fitted[few], squares[few] = 1 - found.share, found.share / found.df
        return Precision(1 - fitted, ratio(1 - fitted, squares, np.inf))

    @cached_property
    def is_weighted(self) -> bool:
        weights = self.single[self.mass > 0]
        return bool(np.ptp(weights) > 1e-9 * weights.max())


def _bell_mccaffrey(
    white: Array,
    parts: Callable[[Array], tuple[Array, Array, Array]],
    variance: Array,
    copies: Array,
) -> Precision:
    """Match a sandwich variance's first two moments to those of a scaled chi-square.

    The variance is a sum of squares of the groups' weighted residuals, whose covariance matrix is
    ``diag(d) + U V U' - U Y' - Y U'``. For m combinations and G groups, `parts` gives each group's
    own variance d, (m, G); its share U of the design, (m, G, p); and its covariance Y with the
    coefficients, (m, G, p). V is the coefficients' `variance`. The groups that are left out are
    each too light to add to the sum's own variance.
    """
    found = []
    for some in np.array_split(white, 1 + white.size * copies.size // 2**22):
        own, U, Y = parts(some)
        Z = U @ variance / 2 - Y
        lost, total = 2 * (U * Z).sum(axis=2), (some @ variance * some).sum(axis=1)
        UT, ZT = (part.transpose(0, 2, 1) * copies for part in (U, Z))
        cross, mean = ZT @ U, total + lost @ copies
        low_rank = cross * cross.transpose(0, 2, 1) + (UT @ U) * (ZT @ Z)
        squares = (own * (own + 2 * lost)) @ copies + 2 * low_rank.sum(axis=(1, 2))
        found.append([ratio(mean, total), np.maximum(ratio(mean**2, squares, np.inf), 1)])
    return Precision(*np.hstack(found))


class ClusterSupport:
    """The same rows, counted by cluster."""

    def __init__(self, rows: Support, cluster: Array) -> None:
        self.root, mass = rows._root, rows.mass
        white = self.root.T @ rows.XT
        leverage = np.bincount(cluster, mass * (white**2).sum(axis=0))
        sums = np.stack([np.bincount(cluster, mass * x) for x in white], axis=1)
        self.variance = (1 - _SHARED) * rows._variance + _SHARED * sums.T @ sums
        heavy = np.flatnonzero(leverage > _SLIGHT)
        self.sums = sums[heavy]
        members = np.split(np.argsort(cluster, kind="stable"), np.cumsum(np.bincount(cluster)))
        self.blocks = [
            np.linalg.svd(white[:, members[g]] * np.sqrt(mass[members[g]]), full_matrices=False)
            for g in heavy
        ]
        """For each cluster that counts: its directions, and the roots of its leverage in them."""
        self.squared: list[Array] | None = None
        """Under unequal weights, the triangular factor of each one's rows times their weights."""
        if rows.is_weighted:
            scaled = (white * np.sqrt(mass * rows.single)).T
            self.squared = [np.linalg.qr(scaled[members[g]]).R for g in heavy]
        self._weight = rows.single[mass > 0].max()

    def needs_one(self, combinations: Array) -> Array:
        """Which combinations the loss of a single cluster would leave unidentified."""
        own = [block.U[:, block.S**2 > _WHOLE] for block in self.blocks]
        directions = self.root @ np.hstack([np.empty((self.root.shape[1], 0)), *own])
        return outside(combinations, directions / np.linalg.norm(directions, axis=0))

    def precision(self, combinations: Array) -> Precision:
        """Under equal weights the clusters' leverages give a close and far cheaper answer."""
        white = combinations @ self.root
        if self.squared:
            return _bell_mccaffrey(white, self._parts, self.variance, np.ones(len(self.blocks)))
        total = (white @ self.variance * white).sum(axis=1)
        squares, fitted = np.zeros((2, len(white)))
        for block, sums in zip(self.blocks, self.sums, strict=True):
            parts = (white @ block.U * block.S) ** 2
            own = parts.sum(axis=1)
            share = ratio((1 - _SHARED) * self._weight * own + _SHARED * (white @ sums) ** 2, total)
            squares += share**2
            fitted += share * ratio(parts @ block.S**2, own)
        return Precision(1 - fitted, ratio(1 - fitted, squares, np.inf))

    def _parts(self, white: Array) -> tuple[Array, Array, Array]:
        U = np.stack([white @ b.U * b.S**2 @ b.U.T for b in self.blocks], axis=1)
        Y = np.stack([white @ root.T @ root for root in self.squared or ()], axis=1)
        Y = (1 - _SHARED) * Y + _SHARED * (white @ self.sums.T)[:, :, None] * self.sums
        return np.einsum("mgp,mp->mg", Y, white), U, Y
