"""Walk a grid of quantiles; on many rows, by bands of those near the way."""

from __future__ import annotations

import numpy as np

from ..._progress import checkpoint
from ..._sample import TIE
from ..._types import Array
from ..base.loops import spread
from ..base.rows import Rows
from ..base.solution import CONVERGED, UNBOUNDED, Solutions
from .screening import screening
from .thinning import thinnings
from .walk_steps import ON_GRID, Band, Estimates, Route, Walks, take_steps

_WORK = 20_000_000
"""Roughly the row steps between two checkpoints."""
_BANDS_ABOVE, _BAND = 20_000, 0.2
"""Past this many rows, steps run on a band of about this share of them."""
_SCREENED_ENTRIES = 8000
"""On a larger design, it pays to try each step on the few rows nearest the last one."""


def _begin(portnoy: bool, weights: Array, p: int, guesses: bool) -> Walks:
    count, n = weights.shape
    return Walks(
        portnoy=portnoy,
        weights=spread(weights, count, n),
        past=np.zeros((count, n)),
        beta=np.zeros((count, p)),
        reached=np.zeros(count),
        stuck=np.zeros(count, bool),
        pivots=np.zeros(count, np.int64),
        velocity=np.zeros(p * guesses),
    )


def _go(rows: Rows, walks: Walks, route: Route, out: Estimates) -> None:
    checkpoint()
    p, n = rows.XT.shape
    whole = Band(np.zeros((route.levels.size, p)), np.zeros(p), np.inf)
    close = 0 if walks.velocity.size else int(0.6 * np.sqrt(n * p))
    screen = screening(n, close) if n * p > _SCREENED_ENTRIES else None
    take_steps(rows, walks, route, whole, out, screen)


def _go_on_band(rows: Rows, walks: Walks, route: Route, out: Estimates, norms: Array) -> int:
    """Take what steps one walk can on the rows near its way. Returns how many that is."""
    checkpoint()
    (XT, y, event), levels, velocity = rows, route.levels, walks.velocity
    (weights,), (past,), (beta,), (before,) = walks.weights, walks.past, walks.beta, walks.reached
    some = slice(None, None, y.size // 2000 + 1)
    radius = float(np.quantile(np.abs(y[some] - beta @ XT[:, some]) / norms[some], _BAND))
    centre = beta + 0.75 * radius * velocity / (np.linalg.norm(velocity) + 1e-300)
    gaps = y - centre @ XT
    reach = radius * norms + 100 * TIE
    near = np.flatnonzero(np.abs(gaps) <= reach)
    above, below = gaps > reach, weights * (gaps < -reach)
    rising = XT @ (weights * above)
    if walks.portnoy:
        falling = XT @ (below * (1 - ~event / (1 - past)))
        linear = np.outer(1 - levels, falling) - np.outer(levels, rising)
    else:
        fixed = XT @ (below * (event - past) - weights * above * past)
        linear = fixed - np.outer(np.log((1 - before) / (1 - levels)), rising)
    part = walks._replace(weights=weights[None, near], past=past[None, near])
    take_steps(rows.take(near), part, route, Band(linear, centre, radius), out, screening(y.size))
    (reached,) = walks.reached
    if not walks.portnoy:
        past += above * np.log((1 - before) / (1 - reached))
    past[near] = part.past[0]
    return int(np.searchsorted(levels, reached, side="right"))


def _go_by_bands(rows: Rows, walks: Walks, route: Route, out: Estimates) -> None:
    """One walk on many rows. Only its first step and its targets need them all."""
    norms = np.sqrt(np.einsum("ji,ji->i", rows.XT, rows.XT))
    for thin in list(thinnings(rows.XT, walks.weights[0]))[:-1]:
        weights, past = thin(walks.weights), np.zeros_like(walks.past)
        rough = walks._replace(
            weights=weights, past=past, reached=np.zeros(1), stuck=np.zeros(1, bool)
        )
        _go(rows, rough, Route(route.levels[:1], np.full(1, ON_GRID)), out)  # moves `walks.beta`
    at, patience = 0, 1
    while at < route.levels.size and not walks.stuck[0]:
        taken, on_grid = 0, int(np.argmax(route.targets[at:] != ON_GRID))
        if walks.reached[0] > 0 and on_grid:
            taken = _go_on_band(rows, walks, route.part(at, on_grid), out, norms)
            patience = 1 if taken else min(2 * patience, 16)  # ties and wide steps defeat bands
        if not taken:
            taken = patience
            _go(rows, walks, route.part(at, taken), out)
        at += taken


def _route(taus: list[float], step: float) -> Route:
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
) -> list[Solutions]:
    """Portnoy's or Peng and Huang's estimates at each of `taus`, for (B, n) weights.

    The grid is the multiples of `step`, and each tau is one more step from the grid point below
    it, so no estimate depends on which others were asked for. Where a tau cannot be reached,
    the estimate is NaN and ``extra["reached"]`` is the last grid point that could be. For one
    vector of positive weights, `keep_costs` adds the last step's ``extra["costs"]``, (1, 2, n).
    """
    (count, n), p = weights.shape, len(XT)
    rows, route = Rows(XT, y, event), _route(taus, step)
    left, right = np.zeros((2, len(taus), n * keep_costs))
    if n <= _BANDS_ABOVE:
        walks = [_begin(portnoy, weights, p, guesses=False)]
        found = [Estimates(np.full((len(taus), count, p), np.nan), left, right)]
        stride = max(10, _WORK // (n * p))
        for at in range(0, route.levels.size, stride):
            _go(rows, walks[0], route.part(at, stride), found[0])
    else:
        walks, found = [], []
        for row in weights:
            kept = np.flatnonzero(row)
            walks.append(_begin(portnoy, row[None, kept], p, guesses=True))
            found.append(Estimates(np.full((len(taus), 1, p), np.nan), left, right))
            _go_by_bands(rows.take(kept) if kept.size < n else rows, walks[-1], route, found[-1])
    beta = np.concatenate([one.beta for one in found], axis=1)
    reached = np.concatenate([one.reached for one in walks])
    pivots = np.concatenate([one.pivots for one in walks])
    status = np.where(np.isnan(beta).any(axis=2), UNBOUNDED, CONVERGED)
    costs = np.stack([left, right], axis=1)
    return [
        Solutions(beta[k], status[k], pivots, {"reached": reached, "costs": costs[k : k + 1]})
        for k in range(len(taus))
    ]
