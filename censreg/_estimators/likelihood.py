"""The log-likelihood of a location-scale model, for any response and many weight vectors at once.

A value t has the standard residual ``z = a t - b``, with ``a = h / sigma``, ``b = a x'beta`` and
``h = exp(-w'gamma)``. The natural parameters are ``(beta / sigma, 1 / sigma, gamma)``. Without
`gamma` and truncation the log-likelihood is concave in them (Olsen 1978).
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from .._solvers.base.linear import CHUNK, grams, least_squares
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.iteration.newton import EXACT, Derivatives, newton
from .._types import Array
from .distributions import Errors, LogTerms

_NARROW = 1e-5
"""A narrower interval counts as its density times its width, which loses fewer digits."""
_FAR_LEFT = -20.0
_MANY_ROWS, _THINNING = 60_000, 20


class Bounds(NamedTuple):
    """As in `Response`, each (n,)."""

    low: Array
    high: Array
    entry: Array | None = None
    cutoff: Array | None = None


class _Terms(NamedTuple):
    """Log-likelihoods with their first and second derivatives in a and b, each (B, rows)."""

    value: Array
    a: Array
    b: Array
    aa: Array
    ab: Array
    bb: Array


class _Piece(NamedTuple):
    """A chunk's rows of one form. An open end is None, and an exact value is both ends."""

    span: slice
    low: Array | None
    high: Array | None


class _Chunk(NamedTuple):
    """Pieces whose sums are taken together, so that few rows need few calls of NumPy."""

    rows: Array
    pieces: list[_Piece]
    sign: float
    """-1 for the chance of being sampled, which divides the likelihood."""


def _at(t: Array, terms: LogTerms) -> _Terms:
    value, slope, bend = terms
    cross = bend * t
    return _Terms(value, slope * t, -slope, cross * t, -cross, bend)


def _difference(large: _Terms, small: _Terms) -> _Terms:
    """The logarithm of a difference of two probabilities, from their logarithms."""
    gap = _Terms(*(one - other for one, other in zip(large, small, strict=True)))
    rest = -np.expm1(-gap.value)
    odds = np.exp(-gap.value) / rest
    a, b = odds * gap.a, odds * gap.b
    return _Terms(
        large.value + np.log(rest),
        large.a + a,
        large.b + b,
        large.aa + odds * gap.aa - a * (a + gap.a),
        large.ab + odds * gap.ab - a * (b + gap.b),
        large.bb + odds * gap.bb - b * (b + gap.b),
    )


def _chunks(low: Array, high: Array, sign: float) -> Iterator[_Chunk]:
    has_low, has_high, exact = np.isfinite(low), np.isfinite(high), low == high
    forms = (exact, has_low & ~has_high, ~has_low & has_high, has_low & has_high & ~exact)
    order = np.concatenate([np.flatnonzero(form) for form in forms])
    edges = np.cumsum([0, *map(np.count_nonzero, forms)])
    for start in range(0, order.size, CHUNK):
        chunk = _Chunk(order[start : start + CHUNK], [], sign)
        for span in starmap(slice, pairwise(np.maximum(edges - start, 0))):
            if (rows := chunk.rows[span]).size:
                first = low[rows] if has_low[rows[0]] else None
                second = first if exact[rows[0]] else high[rows] if has_high[rows[0]] else None
                chunk.pieces.append(_Piece(span, first, second))
        yield chunk


class LogLikelihood:
    """`XT` is the location's design, (p, n), and `WT` the log scale's less its constant."""

    def __init__(self, errors: Errors, XT: Array, WT: Array, bounds: Bounds) -> None:
        self.errors, self.XT, self.WT, self.bounds = errors, XT, WT, bounds
        low, high, entry, cutoff = bounds
        narrow = (high - low > 0) & (high - low < _NARROW)
        self.log_widths = np.log(np.where(narrow, high - low, 1.0))
        """What the narrow intervals add to the log-likelihood, whatever the parameters."""
        middle = np.where(narrow, low, 0.0) / 2 + np.where(narrow, high, 0.0) / 2
        low, high = np.where(narrow, middle, low), np.where(narrow, middle, high)
        self._chunks = list(_chunks(low, high, 1.0))
        if entry is not None:
            top = np.full(entry.size, np.inf) if cutoff is None else cutoff
            self._chunks += _chunks(entry, top, -1.0)

    def _terms(self, chunk: _Chunk, a: Array, b: Array) -> _Terms:
        parts = [self._piece_terms(piece, a, b) for piece in chunk.pieces]
        return _Terms._make(np.concatenate(parts, axis=2)) if parts[1:] else parts[0]

    def _piece_terms(self, piece: _Piece, a: Array, b: Array) -> _Terms:
        errors, (span, low, high) = self.errors, piece
        a, b = a[:, span] if a.shape == b.shape else a, b[:, span]
        if low is None:
            assert high is not None
            return _at(high, errors.lower(a * high - b))
        if high is None:
            return _at(low, errors.upper(a * low - b))
        if high is low:
            own = _at(low, errors.density(a * low - b))
            return own._replace(value=own.value + np.log(a), a=own.a + 1 / a, aa=own.aa - a**-2.0)
        z_low, z_high = a * low - b, a * high - b
        terms = _difference(_at(low, errors.upper(z_low)), _at(high, errors.upper(z_high)))
        if (far := z_high < _FAR_LEFT).any():  # there the survivor function rounds to 1
            other = _difference(_at(high, errors.lower(z_high)), _at(low, errors.lower(z_low)))
            terms = _Terms(*np.where(far, other, terms))
        return terms

    def _lines(self, natural: Array, XT: Array, WT: Array) -> tuple[Array, Array, Array]:
        """h, a and b."""
        p = len(XT)
        h = np.exp(-np.dot(natural[:, p + 1 :], WT)) if len(WT) else np.ones((1, 1))
        return h, h * natural[:, p : p + 1], h * np.dot(natural[:, :p], XT)

    def lines(self, natural: Array) -> tuple[Array, Array]:
        """a and b for every row, each (B, n)."""
        _, a, b = self._lines(natural, self.XT, self.WT)
        return np.broadcast_to(a, b.shape), b

    @np.errstate(all="ignore")
    def derivatives(self, natural: Array, shares: Array) -> Derivatives:
        """Of the negative log-likelihood under each row of `shares`; inf where it is undefined."""
        (count, size), p = natural.shape, len(self.XT)
        loss, gradient = np.zeros(count), np.zeros((count, size))
        hessian = np.zeros((count, size, size))
        for chunk in self._chunks:
            XT, WT = self.XT.take(chunk.rows, axis=1), self.WT.take(chunk.rows, axis=1)
            h, a, b = self._lines(natural, XT, WT)
            mass = -chunk.sign * shares.take(chunk.rows, axis=1)
            t, once, twice = self._terms(chunk, a, b), mass * h, mass * h * h
            loss += np.einsum("bi,bi->b", mass, t.value)
            gradient[:, :p] += np.dot(once * t.b, XT.T)
            gradient[:, p] += np.einsum("bi,bi->b", once, t.a)
            hessian[:, :p, :p] += grams(XT, twice * t.bb)
            hessian[:, p, :p] += np.dot(twice * t.ab, XT.T)
            hessian[:, p, p] += np.einsum("bi,bi->b", twice, t.aa)
            if len(WT):
                by_a, by_b = t.aa * a + t.ab * b + t.a, t.ab * a + t.bb * b + t.b
                gradient[:, p + 1 :] -= np.dot(mass * (t.a * a + t.b * b), WT.T)
                hessian[:, p + 1 :, p] -= np.dot(once * by_a, WT.T)
                hessian[:, p + 1 :, p + 1 :] += grams(WT, mass * (by_a * a + by_b * b))
                by_b *= once
                for j, w in enumerate(WT, p + 1):
                    hessian[:, j, :p] -= np.dot(by_b, (XT * w).T)
        hessian[:, :p, p:] = hessian[:, p:, :p].transpose(0, 2, 1)
        hessian[:, p, p + 1 :] = hessian[:, p + 1 :, p]
        bad = ~(np.isfinite(loss + hessian.sum(axis=(1, 2))) & (natural[:, p] > 0))
        if bad.any():
            loss[bad], gradient[bad], hessian[bad] = np.inf, 0.0, 0.0
        return Derivatives(loss, gradient, hessian)

    @np.errstate(all="ignore")
    def row_scores(self, natural: Array) -> tuple[Array, Array]:
        """Each row's scores for its own location and for its own log scale, at one `natural`."""
        location, log_scale = np.zeros((2, self.XT.shape[1]))
        all_a, all_b = self.lines(natural[None])
        for chunk in self._chunks:
            a, b = all_a[:, chunk.rows], all_b[:, chunk.rows]
            t = self._terms(chunk, a, b)
            location[chunk.rows] += chunk.sign * (a * t.b)[0]
            log_scale[chunk.rows] -= chunk.sign * (a * t.a + b * t.b)[0]
        return location, log_scale

    def parameter_scores(self, natural: Array) -> tuple[Array, Array]:
        """Each row's scores for the parameters, (p + 1 + k, n), and for its own log scale."""
        location, log_scale = self.row_scores(natural)
        return np.vstack([self.XT * location, log_scale, self.WT * log_scale]), log_scale

    def start(self, weights: Array) -> Array:
        """Natural parameters to start from, for one weight vector."""
        low, high = self.bounds[:2]
        if low.size > _MANY_ROWS:
            some = slice(None, None, _THINNING)
            bounds = Bounds._make(None if end is None else end[some] for end in self.bounds)
            XT, WT = (np.ascontiguousarray(design[:, some]) for design in (self.XT, self.WT))
            fewer = LogLikelihood(self.errors, XT, WT, bounds)
            found = fewer.maximise(weights[None, some], fewer.start(weights[some]), 20)
            a, b = self.lines(found.beta)
            y = middles(low, high)
            if found.status[0] == CONVERGED and np.abs(a * y - b).max() < 20:
                return found.beta[0]
        y = middles(low, high)
        beta = least_squares(self.XT, y, weights[None])[0]
        residuals = np.abs(y - beta @ self.XT)
        # No residual starts so far out that its likelihood underflows.
        sigma = max(np.sqrt(np.average(residuals**2, weights=weights)), residuals.max() / 20, 1e-8)
        return np.r_[beta / sigma, 1 / sigma, np.zeros(len(self.WT))]

    def maximise(
        self,
        weights: Array,
        start: Array,
        max_iter: int = 300,
        ridge: Array | None = None,
        enough: float = EXACT,
        free: Array | None = None,
    ) -> Solutions:
        """From one `start`. `ridge` is the matrix of a quadratic penalty on the mean loss.

        Where `free`, (B, parameters), is 0, that fit holds the parameter as it starts.
        """
        shares = weights / weights.sum(axis=1, keepdims=True)

        def evaluate(natural: Array, active: Array) -> Derivatives:
            loss, gradient, hessian = self.derivatives(natural, shares[active])
            if free is not None:
                mask = free[active]
                gradient, hessian = gradient * mask, hessian * mask[:, None] * mask[:, :, None]
                hessian += np.eye(start.size) * (1 - mask[:, None])
            if ridge is None:
                return Derivatives(loss, gradient, hessian)
            pull = natural @ ridge
            penalty = (pull * natural).sum(axis=1) / 2
            return Derivatives(loss + penalty, gradient + pull, hessian + ridge)

        longest = np.inf if ridge is None else 5.0
        return newton(evaluate, np.tile(start, (len(weights), 1)), max_iter, longest, enough)


def middles(low: Array, high: Array) -> Array:
    """A finite stand-in for each row: the middle of its interval, or its only finite end."""
    return np.where(np.isfinite(low), low, high) / 2 + np.where(np.isfinite(high), high, low) / 2
