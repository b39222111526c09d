"""Weighted least squares on the dummies of factors that have many levels, without the dummies.

One factor is eliminated by its weighted means. Several are eliminated together by conjugate
gradients on their sparse cross-table. Either way, memory is linear in the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ._types import Array

_RIDGE = 1e-11
"""Of a level's weight. It settles how a constant is shared among the factors, and nothing else."""
_PRECISION = 1e-9
"""The error left in the fitted values, as a share of their size."""
_FILL = 20
"""A cross-table is factorised exactly if that takes at most so many numbers for each row."""


class Factors:
    """`codes`, (n, k), hold each row's level of each factor, from 0.

    All the factors' levels are numbered in one sequence, and `places` are the codes in that one.
    """

    def __init__(self, codes: Array) -> None:
        from scipy.sparse import csr_array

        n, k = codes.shape
        self.codes, self.sizes = codes, codes.max(axis=0) + 1
        self.count = int(self.sizes.sum())
        # The largest factor comes first, so that a factorisation fills in only among the others.
        order = np.argsort(-self.sizes, kind="stable")
        self.starts = (np.cumsum(self.sizes[order]) - self.sizes[order])[np.argsort(order)]
        self.places = codes + self.starts
        layout = np.sort(self.places).ravel(), np.arange(0, n * k + 1, k)
        self.dummies = csr_array((np.ones(n * k), *layout), (n, self.count))
        self._transposed = self.dummies.T

    def sums(self, values: Array) -> Array:
        """Each level's sum of the rows' values, (n,) or (n, c)."""
        return np.asarray(self._transposed @ values)

    def at_rows(self, effects: Array) -> Array:
        """Each row's sum of its levels' effects, (levels,) or (levels, c)."""
        return np.asarray(self.dummies @ effects)

    def demean(self, columns: Array, weights: Array) -> Array:
        """The residuals of `columns`, (n, c), from their weighted regression on the factors."""
        effects = self.solver(weights)(self.sums(columns * weights[:, None]))
        return columns - self.at_rows(effects)

    def solver(self, weights: Array) -> Callable[[Array], Array]:
        """From weighted `sums`, (levels, c), to effects. A level without weight gets 0."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        totals = self.sums(weights)
        totals[totals <= 0] = np.inf
        if self.sizes.size == 1:
            return lambda sums: sums / totals[:, None]
        table = self._transposed @ (diags_array(weights) @ self.dummies)
        ridge, near, ordering = np.where(totals < np.inf, _RIDGE * totals, 1.0), table, "NATURAL"
        if (self.count - self.sizes.max()) ** 2 > _FILL * weights.size:
            # The heaviest rows link the levels most tightly, and so few of them hardly fill in.
            light, heavy = np.split(np.argsort(weights), [-min(self.count, weights.size)])
            links = self.dummies[heavy]
            near, ordering = links.T @ (diags_array(weights[heavy]) @ links), "MMD_AT_PLUS_A"
            ridge += self.dummies[light].T @ weights[light]
        guess = splu((near + diags_array(ridge)).tocsc(), ordering, diag_pivot_thresh=0.0).solve
        return lambda sums: _conjugate_gradients(table.tocsr().dot, guess, sums)

    @cached_property
    def rank(self) -> int:
        """The number of effects that the rows identify.

        Each further factor loses one for each set of levels that no row links to the rest. With
        more than two factors that can overcount.
        """
        lost = (
            max(np.unique(self.linked(i, j)[self.places[:, j]]).size for i in range(j))
            for j in range(1, self.sizes.size)
        )
        return self.count - sum(lost)

    def linked(self, i: int, j: int) -> Array:
        """Number the levels so that those of factors i and j which the rows link are alike."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = self.places[:, i], self.places[:, j]
        links = coo_array((np.ones(ends[0].size), ends), (self.count, self.count))
        return np.asarray(connected_components(links, directed=False)[1])

    def lacking(self, needed: Array) -> Array:
        """Which rows are in a level that lacks a row of one of the masks `needed`.

        Setting those rows aside can leave a level of another factor in the same state.
        """
        kept = np.ones(len(self.codes), bool)
        while True:
            lacks = np.any([self.sums(1.0 * (kept & rows)) == 0 for rows in needed], axis=0)
            aside = kept & lacks[self.places].any(axis=1)
            if not aside.any():
                return ~kept
            kept = kept & ~aside


def _conjugate_gradients(
    times: Callable[[Array], Array], guess: Callable[[Array], Array], sums: Array
) -> Array:
    """Solve ``times(x) = sums`` for all columns at once, as SciPy's solver does for one."""

    def dot(one: Array, other: Array) -> Array:
        return np.asarray(np.einsum("lc,lc->c", one, other))

    effects, residuals = np.zeros(sums.shape), sums.copy()
    direction = guess(residuals)
    size = dot(residuals, direction)
    enough = _PRECISION**2 * size
    for _ in range(100 + len(sums)):
        change = times(direction)
        curvature = dot(direction, change)
        unfinished = (size > enough) & (curvature > 0)
        if not unfinished.any():
            break
        step = np.divide(size, curvature, np.zeros(size.size), where=unfinished)
        effects += step * direction
        residuals -= step * change
        turned = guess(residuals)
        previous, size = size, dot(residuals, turned) * unfinished
        direction = turned + direction * np.divide(size, previous, step * 0, where=unfinished)
    return effects
