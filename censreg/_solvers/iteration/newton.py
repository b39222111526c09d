"""Damped Newton steps for B smooth problems at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.linear import times
from ..base.solution import CONVERGED, SINGULAR, UNFINISHED, Solutions

EXACT = 1e-15
"""A Newton decrement below this leaves an error at the level of rounding after one more step."""
_ROUNDING = 1e-9
"""Bounds the rounding of a mean loss. Equal rows round alike, so ten million can lose this much."""
_ROWS = 32_768


class Derivatives(NamedTuple):
    """B mean losses, with their first and second derivatives."""

    loss: Array
    """(B,)"""
    gradient: Array
    """(B, p)"""
    hessian: Array
    """(B, p, p)"""


def summed_over_rows(part: Callable[[slice], Derivatives], n: int) -> Derivatives:
    """Add up derivatives over stretches of rows short enough to stay in the processor's cache."""
    parts = [part(slice(start, start + _ROWS)) for start in range(0, n, _ROWS)]
    return Derivatives(*(np.sum(terms, axis=0) for terms in zip(*parts, strict=True)))


def _direction(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Return Newton's step, and whether the Hessian is singular.

    The Hessian's eigenvalues are taken in absolute value, so that the step descends where the
    loss is not convex.
    """
    unit = np.sqrt(np.maximum(np.abs(np.einsum("bjj->bj", hessian)), 1e-8))
    values, vectors = np.linalg.eigh(hessian / unit[:, :, None] / unit[:, None, :])
    along = times(vectors.transpose(0, 2, 1), gradient / unit) / np.maximum(np.abs(values), 1e-10)
    return -times(vectors, along) / unit, np.abs(values).min(axis=1) < 1e-11


def _descends(now: Derivatives, new: Derivatives, step: Array) -> Array:
    """Whether each step lowers its loss.

    Near the minimum the fall is smaller than the loss's rounding. The mean of the slopes at the
    step's two ends still tells its sign, as in Hager and Zhang's (2005) line search.
    """
    by_slopes = np.einsum("bp,bp->b", step, now.gradient + new.gradient) < 0
    return new.loss <= now.loss + by_slopes * _ROUNDING * (1 + np.abs(now.loss))


def newton(
    evaluate: Callable[[Array, Array], Derivatives],
    start: Array,
    max_iter: int = 300,
    longest: float = np.inf,
    enough: float = EXACT,
) -> Solutions:
    """Minimise from `start`, (B, p), by steps of at most `longest`, halved until they descend.

    ``evaluate(beta, active)`` gives the derivatives of the problems `active`. The last step is one
    whose decrement ``g' H^-1 g`` is under `enough`. The solutions carry ``extra["loss"]``.
    """
    count = len(start)
    found = Solutions(start.copy(), np.full(count, UNFINISHED), np.full(count, max_iter), {})
    beta, active, damping, losses = start, np.arange(count), np.ones(count), np.empty(count)
    now = Derivatives(*evaluate(beta, active))
    for k in range(max_iter):
        checkpoint()
        step, singular = _direction(now.gradient, now.hessian)
        decrement = -np.einsum("bp,bp->b", step, now.gradient)
        if (done := decrement < enough).any():
            ended, regular, rest = active[done], ~singular[done], ~done
            found.beta[ended] = beta[done] + step[done] * regular[:, None]
            losses[ended] = now.loss[done] - decrement[done] * regular / 2
            found.status[ended], found.steps[ended] = np.where(regular, CONVERGED, SINGULAR), k
            if done.all():
                break
            beta, active, damping, step = beta[rest], active[rest], damping[rest], step[rest]
            now = Derivatives._make(part[rest] for part in now)
        if longest < np.inf:
            step *= np.minimum(1, longest / np.linalg.norm(step, axis=1))[:, None]
        trial = beta + damping[:, None] * step
        new = Derivatives(*evaluate(trial, active))
        worse = ~_descends(now, new, step)
        if worse.any():
            for part, old in zip((trial, *new), (beta, *now), strict=True):
                part[worse] = old[worse]
        beta, now, damping = trial, new, np.where(worse, damping / 2, 1.0)
    else:
        found.beta[active], losses[active] = beta, now.loss
    return replace(found, extra={"loss": losses})
