"""Damped Newton steps for B smooth problems at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.linear import times
from ..base.solution import CONVERGED, SINGULAR, UNFINISHED, Solutions

EXACT = 1e-15
_ROWS = 32_768


class Derivatives(NamedTuple):
    """Of B mean losses."""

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
    """Newton's step, bent downhill where the loss is not convex; and whether it is flat."""
    unit = np.sqrt(np.maximum(np.abs(np.einsum("bjj->bj", hessian)), 1e-8))
    values, vectors = np.linalg.eigh(hessian / unit[:, :, None] / unit[:, None, :])
    along = times(vectors.transpose(0, 2, 1), gradient / unit) / np.maximum(np.abs(values), 1e-10)
    return -times(vectors, along) / unit, np.abs(values).min(axis=1) < 1e-11


def newton(
    evaluate: Callable[[Array, Array], Derivatives],
    start: Array,
    max_iter: int = 300,
    longest: float = np.inf,
    enough: float = EXACT,
) -> Solutions:
    """Minimise from `start`, (B, p), by steps of at most `longest`, halved until they descend.

    ``evaluate(beta, active)`` gives the derivatives of the problems `active`. The last step is one
    whose slope promises a fall of less than `enough`. The solutions carry ``extra["loss"]``.
    """
    count = len(start)
    beta, active = start.copy(), np.arange(count)
    loss, gradient, hessian = evaluate(beta, active)
    status, steps = np.full(count, UNFINISHED), np.full(count, max_iter)
    damping = np.ones(count)
    for k in range(max_iter):
        checkpoint()
        step, flat = _direction(gradient[active], hessian[active])
        fall = -np.einsum("bp,bp->b", step, gradient[active])
        if (done := fall < enough).any():
            ended, sound = active[done], ~flat[done]
            beta[ended] += step[done] * sound[:, None]
            loss[ended] -= fall[done] * sound / 2
            status[ended], steps[ended] = np.where(sound, CONVERGED, SINGULAR), k
            active, step = active[~done], step[~done]
        if not active.size:
            break
        size = damping[active] * np.minimum(1, longest / np.linalg.norm(step, axis=1))
        trial = beta[active] + size[:, None] * step
        new = Derivatives(*evaluate(trial, active))
        better = new.loss <= loss[active] + 1e-14 * np.abs(loss[active])
        moved = active[better]
        beta[moved] = trial[better]
        loss[moved], gradient[moved], hessian[moved] = (part[better] for part in new)
        damping[active] = np.where(better, 1.0, damping[active] / 2)
    return Solutions(beta, status, steps, {"loss": loss})
