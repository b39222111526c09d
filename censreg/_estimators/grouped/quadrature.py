"""The likelihood of units that have normal random effects, by adaptive Gauss-Hermite quadrature.

A row's location is ``x'beta + z'L u``, where u is its unit's q standard normal effects and ``L L'``
is the effects' covariance. The parameters are those of `Rows`, and then the lower triangle of L by
rows. L is unconstrained, so a variance of zero is an ordinary point for Newton's method.

A unit's likelihood is the integral over u of the product of its rows' terms. The nodes are centred
at the integrand's mode and scaled by its curvature (Liu and Pierce 1994). The score is the
posterior mean of the rows' scores, and the Hessian their posterior mean Hessian plus the scores'
posterior variance (Louis 1982).
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._solvers.iteration.newton import Derivatives
from ..._types import Array
from ..likelihoods.distributions import Errors
from .rows import Rows

if TYPE_CHECKING:
    from scipy.sparse import csc_array

NODES = {
    1: (3, 7, 11, 17, 27, 45, 81, 151, 301),
    2: (3, 7, 11, 17, 27, 45, 81),
    3: (3, 5, 7, 11, 17, 27),
}
"""For each number of effects, the nodes along one of them that a unit is given in turn. Three are
exact for a unit of normal, uncensored rows. Wholly censored units need the most."""
TOLERANCE = 1e-4
"""The error allowed in a unit's score and information for u, of which the latter is at most 1."""
_BATCH = 2**16
"""Rows times nodes that are worked on at once, so that they stay in the processor's cache."""


class Units(NamedTuple):
    """The rows of a model with random effects."""

    rows: Rows
    Z: Array
    """The design of the effects, (n, q)."""
    unit: Array
    """Each row's unit, numbered from 0."""
    repeats: Array
    """How often each row counts within its unit."""

    def take(self, some: Array) -> Units:
        return Units(self.rows.take(some), *(part.take(some, axis=0) for part in self[1:]))


@cache
def normal_rule(count: int, q: int) -> tuple[Array, Array]:
    """Nodes, (q, count ** q), and the log weights that average over q standard normals."""
    from scipy.special import roots_hermitenorm

    nodes, weights = roots_hermitenorm(count)
    places = np.indices((count,) * q).reshape(q, -1)
    return nodes[places], np.log(weights / weights.sum())[places].sum(axis=0)


def triangle(entries: Array) -> Array:
    """The matrix L from its entries."""
    q = int(np.sqrt(2 * entries.size))
    root = np.zeros((q, q))
    root[np.tril_indices(q)] = entries
    return root


def _summing(columns: Array, unit: Array, count: int) -> csc_array:
    """The matrix that multiplies by each of c `columns` and sums by unit: (count * c, n)."""
    from scipy.sparse import csc_array

    n, c = columns.shape
    places = (unit[:, None] * c + np.arange(c)).ravel()
    return csc_array((columns.ravel(), places, np.arange(0, n * c + 1, c)), (count * c, n))


class MarginalLikelihood:
    """Each unit starts from the mode and the number of nodes that it last had.

    `weights` has one for each unit.
    """

    def __init__(self, errors: Errors, units: Units, weights: Array) -> None:
        self.errors, self.weights = errors, weights
        self._order = np.argsort(units.rows.forms, kind="stable")
        self.units = units = units.take(self._order)
        self.sizes, self.q = np.bincount(units.unit), units.Z.shape[1]
        self.modes = np.zeros((weights.size, self.q))
        self.nodes = np.full(weights.size, NODES[self.q][0])
        self.roughness = 0.0
        """The largest error of a unit's last integral, to compare with `TOLERANCE`."""
        self._by_unit = np.argsort(units.unit, kind="stable")
        self._sums = _summing(units.repeats[:, None], units.unit, weights.size)

    def posteriors(self, theta: Array) -> Iterator[tuple[Array, Array, Posterior]]:
        """Some units at a time: their numbers, their rows' and their effects' distribution.

        A unit whose integral is too rough has `again` set, and comes again with more nodes.
        """
        spreads, self.roughness = self._find_modes(theta), 0.0
        for nodes, more in zip(NODES[self.q], (*NODES[self.q][1:], None), strict=True):
            for units, rows, part in self._batches(nodes):
                checkpoint()
                found = Posterior(
                    self.errors, part, theta, self.modes[units], spreads[units], nodes
                )
                found.again = (found.errors > TOLERANCE) & (more is not None)
                self.nodes[units[found.again]] = more or nodes
                if not found.again.all():
                    self.roughness = max(self.roughness, found.errors[~found.again].max())
                    yield units, self._order[rows], found

    @np.errstate(all="ignore")
    def derivatives(self, theta: Array) -> Derivatives:
        """Of minus the weighted sum of the units' log-likelihoods."""
        loss, gradient, hessian = np.zeros(()), np.zeros(theta.size), np.zeros((theta.size,) * 2)
        for units, _, found in self.posteriors(theta):
            weights = self.weights[units] * ~found.again
            loss -= weights @ found.loglik
            gradient -= weights @ found.score
            hessian -= found.hessian(weights)
        return Derivatives(loss, gradient, hessian)

    def _batches(self, nodes: int) -> Iterator[tuple[Array, Array, Units]]:
        """The units that have so many nodes, a few at a time, each with their rows."""
        units = np.flatnonzero(self.nodes == nodes)
        if not units.size:
            return
        sizes, starts = self.sizes[units], np.cumsum(self.sizes)[units] - self.sizes[units]
        batch = np.cumsum(sizes) * nodes**self.q // _BATCH
        for some in np.split(np.arange(units.size), np.flatnonzero(np.diff(batch)) + 1):
            local = np.repeat(np.arange(some.size), sizes[some])
            shifts = starts[some] - (np.cumsum(sizes[some]) - sizes[some])
            rows = self._by_unit[np.arange(local.size) + shifts[local]]
            order = np.argsort(rows)
            rows = rows[order]
            yield units[some], rows, self.units.take(rows)._replace(unit=local[order])

    def _find_modes(self, theta: Array) -> Array:
        """Move `modes` to the integrands' peaks. Returns roots of the inverse curvatures there."""
        (rows, Z, unit, _), q = self.units, self.q
        fixed, log_scale = rows.location(theta), rows.log_scale(theta)
        loadings = Z @ triangle(theta[rows.size :])
        pairs = (loadings[:, :, None] * loadings[:, None, :]).reshape(-1, q * q)

        def at(u: Array) -> tuple[Array, Array, Array]:
            location = fixed + np.einsum("ij,ij->i", loadings, u.take(unit, axis=0))
            t = rows.terms(self.errors, location[:, None], log_scale)
            value = (self._sums @ t.value)[:, 0] - np.einsum("gj,gj->g", u, u) / 2
            bend = (self._sums @ (pairs * np.maximum(-t.aa, 0))).reshape(-1, q, q)
            return value, self._sums @ (loadings * t.a) - u, np.eye(q) + bend

        u, damping = self.modes, np.ones((len(self.modes), 1))
        value, slope, bend = at(u)
        for _ in range(100):
            spreads = _inverse_roots(bend)
            along = np.einsum("gjk,gj->gk", spreads, slope)
            step = np.einsum("gjk,gk->gj", spreads, along)
            if not (np.abs(along) > 1e-3).any():
                break
            trial = u + damping * step
            new = at(trial)
            better = new[0] >= value - 1e-9 * (1 + np.abs(value))
            for old, part in zip((u, value, slope, bend), (trial, *new), strict=True):
                np.copyto(old.T, part.T, where=better)
            damping = np.where(better[:, None], 1.0, damping / 2)
        self.modes = np.nan_to_num(u + step, posinf=0.0, neginf=0.0)
        return spreads


def _inverse_roots(matrices: Array) -> Array:
    """Upper triangular R with ``R R'`` the inverse of each of (G, q, q) positive matrices.

    This is Gram and Schmidt's process. LAPACK would be called once for each small matrix.
    """
    roots = np.zeros_like(matrices)
    for j in range(matrices.shape[1]):
        overlaps = np.einsum("gik,gi->gk", roots, matrices[:, :, j])
        column = -np.einsum("gik,gk->gi", roots, overlaps)
        column[:, j] = 1.0
        length = matrices[:, j, j] - np.einsum("gk,gk->g", overlaps, overlaps)
        roots[:, :, j] = column / np.sqrt(length)[:, None]
    return roots


class Posterior:
    """The effects of G units, as weights on K nodes each."""

    again: Array

    def __init__(
        self, errors: Errors, units: Units, theta: Array, modes: Array, spreads: Array, nodes: int
    ) -> None:
        (rows, Z, unit, repeats), (count, q) = units, modes.shape
        self.units, self.lower = units, np.tril_indices(q)
        standard, log_weights = normal_rule(nodes, q)
        self.u = modes[:, :, None] + (spreads.reshape(-1, q) @ standard).reshape(count, q, -1)
        """The nodes, (G, q, K)."""
        self.row_u, root = self.u.take(unit, axis=0), triangle(theta[rows.size :])
        loadings, self.log_scale = Z @ root, rows.log_scale(theta)
        self.location = rows.location(theta)[:, None] + np.einsum(
            "ij,ijk->ik", loadings, self.row_u
        )
        self.terms = t = rows.terms(errors, self.location, self.log_scale)

        def summed(columns: Array, values: Array) -> Array:
            sums = _summing(columns * repeats[:, None], unit, count) @ values
            return np.asarray(sums.reshape(count, columns.shape[1], -1))

        ones = rows.W[:, :1]
        logs = summed(ones, t.value)[:, 0] - np.einsum("gjk,gjk->gk", self.u, self.u) / 2
        logs += log_weights + (standard**2).sum(axis=0) / 2
        top = logs.max(axis=1)
        self.mass = np.exp(logs - top[:, None])
        total = self.mass.sum(axis=1)
        self.mass /= total[:, None]
        self.loglik = top + np.log(total) + np.log(np.einsum("gjj->gj", spreads)).sum(axis=1)
        self.row_mass = self.mass.take(unit, axis=0)

        by_z = summed(Z, t.a)
        by_root = by_z[:, self.lower[0]] * self.u[:, self.lower[1]]
        self.scores = np.concatenate([summed(rows.X, t.a), summed(rows.W, t.b), by_root], axis=1)
        self.score = np.einsum("gjk,gk->gj", self.scores, self.mass)

        # By parts, the log integrand's slope has mean 0, and its variance is the mean curvature.
        # How far the nodes are from showing both is their error in the score and the information.
        slopes = np.einsum("ji,gjk->gik", root, by_z) - self.u
        self.row_bend = self.mean(t.aa)
        pairs = (loadings[:, :, None] * loadings[:, None, :]).reshape(-1, q * q)
        first = np.einsum("gjk,gk->gj", slopes, self.mass)
        second = np.einsum("gik,gjk,gk->gij", slopes, slopes, self.mass) - np.eye(q)
        second = second.reshape(count, -1) + summed(pairs, self.row_bend[:, None])[:, :, 0]
        self.errors = np.abs(np.hstack([first, second])).max(axis=1)

    def mean(self, values: Array) -> Array:
        """Of values for each row and node, (..., n, K)."""
        return np.asarray(np.einsum("...ik,ik->...i", values, self.row_mass))

    def by_root(self, values: Array) -> Array:
        """The mean of such values times the location's derivatives in L, (n, entries)."""
        means = np.einsum("ik,ijk->ij", self.row_mass * values, self.row_u)
        return np.asarray(self.units.Z[:, self.lower[0]] * means[:, self.lower[1]])

    def moments(self) -> tuple[Array, Array, Array]:
        """Of u: its means, its covariances, and the means' derivatives in the parameters."""
        means = np.einsum("gjk,gk->gj", self.u, self.mass)
        apart = (self.u - means[:, :, None]) * self.mass[:, None]
        return means, apart @ self.u.transpose(0, 2, 1), apart @ self.scores.transpose(0, 2, 1)

    def hessian(self, weights: Array) -> Array:
        (rows, Z, unit, repeats), t, (j, k) = self.units, self.terms, self.lower
        mass = (weights[unit] * repeats)[:, None]
        X, W = rows.X * mass, rows.W * mass
        xx = X.T @ (rows.X * self.row_bend[:, None])
        wx, ww = (W.T * self.mean(t.ab)) @ rows.X, (W.T * self.mean(t.bb)) @ rows.W
        lx, lw = self.by_root(t.aa).T @ X, self.by_root(t.ab).T @ W
        bends = np.einsum("ik,ijk,ilk->ijl", self.row_mass * t.aa * mass, self.row_u, self.row_u)
        ll = np.einsum("ia,ib,iab->ab", Z[:, j], Z[:, j], bends[:, k][:, :, k])
        apart = (self.scores - self.score[:, :, None]).transpose(1, 0, 2)
        apart = (apart * np.sqrt(self.mass * weights[:, None])).reshape(len(apart), -1)
        return np.block([[xx, wx.T, lx.T], [wx, ww, lw.T], [lx, lw, ll]]) + apart @ apart.T
