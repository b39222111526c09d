"""The log-likelihood of a location-scale model, for any response and many weight vectors at once.

A value t has the standard residual ``z = a t - b``, with ``a = h / sigma``, ``b = a x'beta`` and
``h = exp(-w'gamma)``. The natural parameters are ``(beta / sigma, 1 / sigma, gamma)``, and then
any shape parameters. In the first two alone, without truncation, the normal, logistic and extreme
log-likelihoods are concave (Olsen 1978).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from ..._solvers.base.linear import CHUNK, grams, least_squares
from ..._solvers.base.solution import CONVERGED, Solutions
from ..._solvers.iteration.newton import EXACT, Derivatives, newton
from ..._types import Array
from .distributions import Errors, Family

_NARROW = 1e-5
"""A narrower interval counts as its density times its width, which loses fewer digits."""
FAR_LEFT = -15.0
"""An interval with a lower log probability may have lost digits."""
_NO_CHANCE = -1e10
"""Of the log chance that a row is sampled at all."""
MANY_ROWS, THINNING = 60_000, 20
"""On more rows than the first, a fit to one row in so many gives the start."""


class Bounds(NamedTuple):
    """As in `Response`, each (n,)."""

    low: Array
    high: Array
    entry: Array | None = None
    cutoff: Array | None = None


class Terms(NamedTuple):
    """Log-likelihoods with their first and second derivatives in a and b, each (B, rows)."""

    value: Array
    a: Array
    b: Array
    aa: Array
    ab: Array
    bb: Array


class _ShapeTerms(NamedTuple):
    """Their derivatives in the shape s, where B is 1: (k, rows), and for the last (k, k, rows)."""

    s: Array
    sa: Array
    sb: Array
    ss: Array


_Both = tuple[Terms, _ShapeTerms | None]


class RowScores(NamedTuple):
    """Each row's derivatives of its log-likelihood."""

    parameters: Array
    """In all the parameters, (P, n)."""
    location: Array
    """In the row's own location, (n,)."""
    log_scale: Array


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


def difference(first: _Both, second: _Both) -> _Both:
    """The logarithm of a difference of two probabilities, from their logarithms."""
    large, small = first[0], second[0]
    gap = Terms(*(one - other for one, other in zip(large, small, strict=True)))
    rest = -np.expm1(-gap.value)
    odds = np.exp(-gap.value) / rest
    a, b = odds * gap.a, odds * gap.b
    terms = Terms(
        large.value + np.log(rest),
        large.a + a,
        large.b + b,
        large.aa + odds * gap.aa - a * (a + gap.a),
        large.ab + odds * gap.ab - a * (b + gap.b),
        large.bb + odds * gap.bb - b * (b + gap.b),
    )
    if (shape := first[1]) is None or second[1] is None:
        return terms, None
    gaps = _ShapeTerms(*(one - other for one, other in zip(shape, second[1], strict=True)))
    s = odds * gaps.s
    return terms, _ShapeTerms(
        shape.s + s,
        shape.sa + odds * gaps.sa - s * (a + gap.a),
        shape.sb + odds * gaps.sb - s * (b + gap.b),
        shape.ss + odds * gaps.ss - s[:, None] * (s + gaps.s),
    )


def _joined(parts: Sequence[_Both], join: Callable[[Any], Array]) -> _Both:
    """Combine the same array of each part."""
    terms, shapes = zip(*parts, strict=True)
    shape = shapes[0] and _ShapeTerms._make(map(join, zip(*shapes, strict=True)))
    return Terms._make(map(join, zip(*terms, strict=True))), shape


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

    def __init__(self, errors: Errors | Family, XT: Array, WT: Array, bounds: Bounds) -> None:
        self.errors: Any = errors
        self.XT, self.WT, self.bounds = XT, WT, bounds
        self.shapes: int = getattr(errors, "size", 0)
        self._scales = slice(len(XT) + 1, len(XT) + 1 + len(WT))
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

    def _terms(self, chunk: _Chunk, a: Array, b: Array, natural: Array) -> _Both:
        shape = natural[0, self._scales.stop :]
        parts = [self._piece_terms(piece, a, b, shape) for piece in chunk.pieces]
        return _joined(parts, partial(np.concatenate, axis=-1)) if parts[1:] else parts[0]

    def _at(self, which: str, t: Array, z: Array, shape: Array) -> _Both:
        """The terms of the "density", or the "upper" or "lower" tail, at the values t."""
        by_shape = None
        if self.shapes:
            terms, (first, with_z, second) = self.errors.terms(which, z[0], shape)
            value, slope, bend = (part[None] for part in terms)
            by_shape = _ShapeTerms(first, with_z * t, -with_z, second)
        else:
            value, slope, bend = getattr(self.errors, which)(z)
        cross = bend * t
        return Terms(value, slope * t, -slope, cross * t, -cross, bend), by_shape

    def _piece_terms(self, piece: _Piece, a: Array, b: Array, shape: Array) -> _Both:
        span, low, high = piece
        a, b = a[:, span] if a.shape == b.shape else a, b[:, span]

        def at(which: str, t: Any) -> _Both:
            return self._at(which, t, a * t - b, shape)

        if low is None or high is None:
            return at("lower", high) if low is None else at("upper", low)
        if high is low:
            own, by_shape = at("density", low)
            own = own._replace(value=own.value + np.log(a), a=own.a + 1 / a, aa=own.aa - a**-2.0)
            return own, by_shape
        terms = difference(at("upper", low), at("upper", high))
        if (far := ~(terms[0].value > FAR_LEFT) & (a * high < b)).any():
            # There the survivor function rounds to 1.
            other = difference(at("lower", high), at("lower", low))
            terms = _joined([other, terms], lambda pair: np.where(far, *pair))
        return terms

    def _lines(self, natural: Array, XT: Array, WT: Array) -> tuple[Array, Array, Array]:
        """h, a and b."""
        p = len(XT)
        h = np.exp(-np.dot(natural[:, self._scales], WT)) if len(WT) else np.ones((1, 1))
        return h, h * natural[:, p : p + 1], h * np.dot(natural[:, :p], XT)

    def lines(self, natural: Array) -> tuple[Array, Array]:
        """a and b for every row, each (B, n)."""
        _, a, b = self._lines(natural, self.XT, self.WT)
        return np.broadcast_to(a, b.shape), b

    @np.errstate(all="ignore")
    def derivatives(self, natural: Array, shares: Array) -> Derivatives:
        """Of the negative log-likelihood under each row of `shares`; inf where it is undefined."""
        (count, size), p = natural.shape, len(self.XT)
        if self.shapes and count > 1:  # each has a law of its own
            each = map(self.derivatives, natural[:, None], shares[:, None])
            return Derivatives._make(map(np.concatenate, zip(*each, strict=True)))
        w, s = self._scales, slice(self._scales.stop, size)
        loss, gradient = np.zeros(count), np.zeros((count, size))
        hessian = np.zeros((count, size, size))
        for chunk in self._chunks:
            XT, WT = self.XT.take(chunk.rows, axis=1), self.WT.take(chunk.rows, axis=1)
            h, a, b = self._lines(natural, XT, WT)
            mass = -chunk.sign * shares.take(chunk.rows, axis=1)
            (t, by_shape), once, twice = self._terms(chunk, a, b, natural), mass * h, mass * h * h
            loss += np.einsum("bi,bi->b", mass, t.value)
            if (
                chunk.sign < 0
            ):  # there the likelihood is a ratio of numbers that have no digits left
                loss[t.value.min(axis=1) < _NO_CHANCE] = np.inf
            gradient[:, :p] += np.dot(once * t.b, XT.T)
            gradient[:, p] += np.einsum("bi,bi->b", once, t.a)
            hessian[:, :p, :p] += grams(XT, twice * t.bb)
            hessian[:, p, :p] += np.dot(twice * t.ab, XT.T)
            hessian[:, p, p] += np.einsum("bi,bi->b", twice, t.aa)
            if len(WT):
                by_a, by_b = t.aa * a + t.ab * b + t.a, t.ab * a + t.bb * b + t.b
                gradient[:, w] -= np.dot(mass * (t.a * a + t.b * b), WT.T)
                hessian[:, w, p] -= np.dot(once * by_a, WT.T)
                hessian[:, w, w] += grams(WT, mass * (by_a * a + by_b * b))
                for k, row in enumerate(by_b * once):
                    hessian[k, w, :p] -= (WT * row) @ XT.T
            if by_shape is not None:
                gradient[0, s] += by_shape.s @ mass[0]
                hessian[0, s, :p] += (once * by_shape.sb) @ XT.T
                hessian[0, s, p] += by_shape.sa @ once[0]
                hessian[0, s, w] -= (mass * (by_shape.sa * a + by_shape.sb * b)) @ WT.T
                hessian[0, s, s] += by_shape.ss @ mass[0]
        hessian = np.tril(hessian) + np.tril(hessian, -1).transpose(0, 2, 1)
        bad = ~(np.isfinite(loss + hessian.sum(axis=(1, 2))) & (natural[:, p] > 0))
        if bad.any():
            loss[bad], gradient[bad], hessian[bad] = np.inf, 0.0, 0.0
        return Derivatives(loss, gradient, hessian)

    @np.errstate(all="ignore")
    def row_scores(self, natural: Array) -> RowScores:
        """At one `natural`. The parameters are the coefficients, log sigma, gamma and the shape."""
        n = self.XT.shape[1]
        (location, log_scale), shape = np.zeros((2, n)), np.zeros((self.shapes, n))
        all_a, all_b = self.lines(natural[None])
        for chunk in self._chunks:
            a, b = all_a[:, chunk.rows], all_b[:, chunk.rows]
            t, by_shape = self._terms(chunk, a, b, natural[None])
            location[chunk.rows] += chunk.sign * (a * t.b)[0]
            log_scale[chunk.rows] -= chunk.sign * (a * t.a + b * t.b)[0]
            if by_shape is not None:
                shape[:, chunk.rows] += chunk.sign * by_shape.s
        parameters = np.vstack([self.XT * location, log_scale, self.WT * log_scale, shape])
        return RowScores(parameters, location, log_scale)

    def of_rows(self, rows: Array | slice) -> LogLikelihood:
        bounds = Bounds._make(None if end is None else end[rows] for end in self.bounds)
        XT, WT = (np.ascontiguousarray(design[:, rows]) for design in (self.XT, self.WT))
        return LogLikelihood(self.errors, XT, WT, bounds)

    def start(self, weights: Array) -> Array:
        """Natural parameters to start from, for one weight vector and a law without a shape."""
        low, high = self.bounds[:2]
        if low.size > MANY_ROWS:
            some = slice(None, None, THINNING)
            fewer = self.of_rows(some)
            found = fewer.maximise(weights[None, some], fewer.start(weights[some]), 20)
            a, b = self.lines(found.beta)
            y = middles(low, high)
            if found.status[0] == CONVERGED and np.abs(a * y - b).max() < 20:
                return found.beta[0]
        y = middles(low, high)
        weights = weights * (np.isfinite(low) | np.isfinite(high))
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
    first, second = np.where(np.isfinite(low), low, high), np.where(np.isfinite(high), high, low)
    return np.nan_to_num(first, posinf=0) / 2 + np.nan_to_num(second, neginf=0) / 2
