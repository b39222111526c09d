"""The quantile processes of Portnoy (2003) and Peng and Huang (2008), over a grid of levels.

A walk solves one quantile regression at each level, whose weights come from the fits below it.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.loops import contiguous
from ..base.rows import Rows
from ..base.solution import CONVERGED, UNBOUNDED, Solutions
from .screening import screening
from .thinning import thinnings
from .walk_bands import metric
from .walk_steps import ON_GRID, Estimates, Route, Walks, take_steps

_WORK = 20_000_000
"""Roughly the row steps between two checkpoints."""
_SCREENED_ENTRIES = 25_000
"""On a larger design, it pays to try each step on the few rows nearest the last one."""
_GUESSED_ROWS = 20_000


def _has_bands(n: int, p: int) -> bool:
    """Whether `walk_bands` pays. On fewer rows, a band would hold most of them."""
    return n > max(300, 3 * p * p)


def _stretch(n: int, p: int) -> float:
    """The ellipsoid's length over its width. With more rows, the slopes move less with tau."""
    return float(max(1.0, 0.6 * (n / p) ** 0.25))


def _new_walks(portnoy: bool, weights: Array, p: int, trapezoid: bool = False) -> Walks:
    count, n = weights.shape
    return Walks(
        portnoy=portnoy,
        trapezoid=trapezoid and not portnoy,
        weights=contiguous(weights, count, n),
        history=np.zeros((count, n)),
        beta=np.zeros((count, p)),
        reached=np.zeros(count),
        stuck=np.zeros(count, bool),
        pivots=np.zeros(count, np.int64),
        velocity=np.zeros((count, p * (n > _GUESSED_ROWS))),
        radius=np.full(count, 0.1 / _stretch(n, p) if _has_bands(n, p) else np.inf),
    )


def _follow(rows: Rows, walks: Walks, route: Route, out: Estimates) -> None:
    """Take the walks through `route`, with a checkpoint every so many steps."""
    (p, n), grid = rows.XT.shape, np.flatnonzero(route.targets == ON_GRID)
    close = 0 if walks.velocity.size else int(0.6 * np.sqrt(n * p))
    screen = screening(n, close) if n * p > _SCREENED_ENTRIES else None
    stride, shape = max(50, _WORK // (n * p)), metric(rows.XT, _stretch(n, p))
    for start, stop in pairwise([0, *grid[stride - 1 :: stride] + 1, route.levels.size]):
        checkpoint()
        take_steps(rows, shape, walks, route.part(start, stop), out, screen)


def _near_first_step(rows: Rows, walks: Walks, level: float, out: Estimates) -> None:
    """Move `walks.beta` close to the solution at the first `level`, by solving subsamples."""
    for thin in list(thinnings(rows.XT, walks.weights.sum(axis=0)))[:-1]:
        weights = thin(walks.weights)
        kept = np.flatnonzero(weights.any(axis=0))
        rough = _new_walks(walks.portnoy, weights[:, kept], len(rows.XT))._replace(beta=walks.beta)
        _follow(rows.take(kept), rough, Route(np.array([level]), np.array([ON_GRID])), out)


def _route(taus: list[float], step: float) -> Route:
    """Merge the `taus` into the grid of multiples of `step`."""
    grid = step * np.arange(1, np.ceil(max(taus) / step - 1e-9))
    order = np.argsort(np.r_[np.array(taus) - 1e-9 * step, grid], kind="stable")
    return Route(np.r_[taus, grid][order], np.where(order < len(taus), order, ON_GRID))


def walk(
    XT: Array,
    y: Array,
    event: Array,
    weights: Array,
    portnoy: bool,
    taus: list[float],
    step: float,
    keep_costs: bool,
    trapezoid: bool = False,
) -> list[Solutions]:
    """Portnoy's or Peng and Huang's estimates at each of `taus`, for (B, n) weights.

    The grid is the multiples of `step`, and each tau is one more step from the grid point below
    it, so no estimate depends on which others were asked for. Where a tau cannot be reached,
    the estimate is NaN and ``extra["reached"]`` is the last grid point that could be. For one
    vector of positive weights, `keep_costs` adds the last step's ``extra["costs"]``, (1, 2, n).
    Peng and Huang's hazard is summed by the `trapezoid` rule, or else from each step's start.
    """
    (count, n), p = weights.shape, len(XT)
    rows, route = Rows(XT, y, event), _route(taus, step)
    left, right = np.zeros((2, len(taus), n * keep_costs))
    found = Estimates(np.full((len(taus), count, p), np.nan), left, right)
    walks = _new_walks(portnoy, weights, p, trapezoid)
    if n > _GUESSED_ROWS:
        _near_first_step(rows, walks, step, found)
    _follow(rows, walks, route, found)
    status = np.where(np.isnan(found.beta).any(axis=2), UNBOUNDED, CONVERGED)
    costs, extra = np.stack([left, right], axis=1), {"reached": walks.reached}
    return [
        Solutions(found.beta[k], status[k], walks.pivots, {**extra, "costs": costs[k : k + 1]})
        for k in range(len(taus))
    ]
