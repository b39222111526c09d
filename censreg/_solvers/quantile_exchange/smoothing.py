"""For wide designs: get close to a minimum by quasi-Newton steps on a smoothed problem.

A pivot costs as much as one such step, but moves only one of p rows into place. Each row's kink is
rounded off by a parabola, over a width that shrinks until few more than p rows lie within it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.blas import one_blas_thread
from .exchange import Problem

_WIDE_COLUMNS, _WIDE_ENTRIES = 30, 50_000
_SHRINK, _ROUNDS = 4.0, 30
_STEPS = 40
"""The most evaluations in one round."""


def is_wide(XT: Array) -> bool:
    """Whether smoothing pays on this design."""
    return len(XT) >= _WIDE_COLUMNS and XT.size >= _WIDE_ENTRIES


def rows_left_near(XT: Array) -> int:
    """About how many rows can still change side after `approach`; 0 where it is not used."""
    return 4 * len(XT) * is_wide(XT)


def _step(problem: Problem, residuals: Array, width: float) -> Array:
    """Return the step to the minimum of the loss smoothed over `width`, from these residuals."""
    from scipy.optimize import minimize

    XT, _, left, right, linear = problem
    kink, gaps = left + right, -residuals / width
    # In units of the width, a whitened design then has a Hessian near the identity.
    curvature = max(float(kink @ (np.abs(gaps) < 1)), 1e-3 * float(kink.sum())) / 2

    def smoothed(step: Array) -> tuple[float, Array]:
        checkpoint()
        gap = gaps + np.dot(step.astype(XT.dtype), XT)
        inside = np.clip(gap, -1, 1)
        slope = kink * (inside + 1) / 2 - left
        loss = slope @ gap - kink @ inside**2 / 4 + linear @ step
        return loss / curvature, (np.dot(XT, slope.astype(XT.dtype)) + linear) / curvature

    options = {"gtol": 0.1 / np.sqrt(len(XT)), "ftol": 0, "maxfun": _STEPS}
    found = minimize(smoothed, np.zeros(len(XT)), method="L-BFGS-B", jac=True, options=options)
    return width * found.x


@one_blas_thread()  # NumPy and SciPy each have a BLAS, whose idle threads starve the other's
def approach(
    problem: Problem,
    start: Array,
    freeze: Callable[[Array], object] | None = None,
    rough: bool = False,
) -> Array:
    """A point near the minimum. A `rough` one is good for a start.

    `freeze` rewrites the problem's costs for a fit, (n,), before each round. The rounds then go on
    until the fit stands nearly still.
    """
    (p, n), beta = problem.XT.shape, start
    if n <= 2 * p or not (problem.left + problem.right).any():
        return start
    residuals = problem.y - np.dot(start, problem.XT)
    single = problem._replace(XT=problem.XT.astype(np.float32))  # enough for a step, and faster
    enough = max(4 * p, n // 6 if rough else 0)
    width = max(float(np.median(np.abs(residuals))) / 2, 1e-3)
    for _ in range(_ROUNDS):
        if freeze is not None:
            freeze(problem.y - residuals)
        step = _step(single, residuals, width)
        beta, residuals = beta + step, residuals - np.dot(step.astype(np.float32), single.XT)
        if np.count_nonzero(np.abs(residuals) < width) >= enough and width > 1e-5:
            width /= _SHRINK
        elif freeze is None or np.linalg.norm(step) < 0.25 * width:
            break
    return beta
