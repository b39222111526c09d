"""Walk a grid of quantiles; on many rows, by bands of those near the way."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._progress import checkpoint
from ..._sample import TIE
from ..._types import Array
from ..base.loops import spread
from ..base.solution import CONVERGED, UNBOUNDED, Solutions
from .thinning import thinnings
from .vertex import screening
from .walk_steps import take_steps

_WORK = 20_000_000
"""Roughly the row steps between two checkpoints."""
_BANDS_ABOVE, _BAND = 20_000, 0.2
"""Past this many rows, steps run on a band of about this share of them."""


@dataclass(frozen=True)
class _Walks:
    """B walks on the same rows, and how far they have come."""

    XT: Array
    y: Array
    event: Array
    weights: Array
    portnoy: bool
    memory: Array
    beta: Array
    reached: Array
    pivots: Array
    velocity: Array
    screen: int | None

    def go(
        self, levels: Array, targets: Array, out: Array, costs: Array,
        far: Array | None = None, centre: Array | None = None, radius: float = np.inf,
    ) -> None:  # fmt: skip
        checkpoint()
        p = len(self.XT)
        take_steps(
            self.XT, self.y, self.event, self.weights, self.portnoy, levels, targets, self.memory,
            self.beta, self.reached, self.pivots, out, costs, self.velocity,
            np.zeros((levels.size, p)) if far is None else far,
            np.zeros(p) if centre is None else centre, radius, self.screen,
        )  # fmt: skip

    def go_on_band(self, levels: Array, norms: Array) -> int:
        """Take what steps one walk can on the rows near its way. Returns how many that is."""
        XT, past, event, beta = self.XT, self.memory[0], self.event, self.beta[0]
        some = slice(None, None, self.y.size // 2000 + 1)
        radius = float(np.quantile(np.abs(self.y[some] - beta @ XT[:, some]) / norms[some], _BAND))
        centre = beta + 0.75 * radius * self.velocity / (np.linalg.norm(self.velocity) + 1e-300)
        gaps = self.y - centre @ XT
        reach = radius * norms + 100 * TIE
        near = np.flatnonzero(np.abs(gaps) <= reach)
        above, below = gaps > reach, self.weights[0] * (gaps < -reach)
        rising, before = XT @ (self.weights[0] * above), float(self.reached[0])
        if self.portnoy:
            falling = XT @ (below * (1 - ~event / (1 - past)))
            far = np.outer(1 - levels, falling) - np.outer(levels, rising)
        else:
            fixed = XT @ (below * (event - past) - self.weights[0] * above * past)
            far = fixed - np.outer(np.log((1 - before) / (1 - levels)), rising)
        band = replace(
            self, XT=XT.take(near, axis=1), y=self.y[near], event=event[near],
            weights=self.weights.take(near, axis=1), memory=self.memory.take(near, axis=1),
        )  # fmt: skip
        unused = np.empty((0, 0, 0))
        band.go(levels, np.full(levels.size, -1), unused, unused, far, centre, radius)
        if not self.portnoy:
            past += above * np.log((1 - before) / (1 - self.reached[0]))
        past[near] = band.memory[0]
        return int(np.searchsorted(levels, self.reached[0], side="right"))


def _begin(
    portnoy: bool, guesses: bool, XT: Array, y: Array, event: Array, weights: Array
) -> _Walks:
    (count, n), p = weights.shape, len(XT)
    return _Walks(
        XT, y, event, spread(weights, count, n), portnoy, np.zeros((count, n)),
        np.zeros((count, p)), np.zeros(count), np.zeros(count, np.int64), np.zeros(p * guesses),
        screening(n),
    )  # fmt: skip


def _go_by_bands(walks: _Walks, levels: Array, targets: Array, out: Array, costs: Array) -> None:
    """One walk on many rows. Only its first step and its targets need them all."""
    norms = np.sqrt(np.einsum("ji,ji->i", walks.XT, walks.XT))
    for thin in list(thinnings(walks.XT, walks.weights[0]))[:-1]:
        weights, memory = thin(walks.weights), np.zeros_like(walks.memory)
        rough = replace(walks, weights=weights, memory=memory, reached=np.zeros(1))  # shares beta
        rough.go(levels[:1], np.full(1, -1), out, costs)
    at, patience = 0, 1
    while at < levels.size and walks.reached[0] >= 0:
        taken = 0
        if walks.reached[0] > 0 and targets[at] < 0:
            taken = walks.go_on_band(levels[at : at + np.argmax(targets[at:] >= 0)], norms)
            patience = 1 if taken else min(2 * patience, 16)  # ties and wide steps defeat bands
        if not taken:
            taken = patience
            walks.go(levels[at : at + taken], targets[at : at + taken], out, costs)
        at += taken


def walk(
    XT: Array, y: Array, event: Array, weights: Array, portnoy: bool, taus: list[float],
    step: float, keep_costs: bool,
) -> list[Solutions]:  # fmt: skip
    """Portnoy's or Peng and Huang's estimates at each of `taus`, for (B, n) weights.

    The grid is the multiples of `step`, and each tau is one more step from the grid point below
    it, so no estimate depends on which others were asked for. Where a tau cannot be reached,
    the estimate is NaN and ``extra["reached"]`` is the last grid point that could be. For one
    vector of positive weights, `keep_costs` adds the last step's ``extra["costs"]``, (1, 2, n).
    """
    (count, n), p = weights.shape, len(XT)
    grid = step * np.arange(1, np.ceil(max(taus) / step - 1e-9))
    levels = np.r_[taus, grid]
    order = np.argsort(np.r_[np.array(taus) - 1e-9 * step, grid], kind="stable")
    levels, targets = levels[order], np.where(order < len(taus), order, -1)
    costs = np.zeros((len(taus), 2, n * keep_costs))
    if n <= _BANDS_ABOVE:
        walks = [_begin(portnoy, False, XT, y, event, weights)]
        out = [np.full((len(taus), count, p), np.nan)]
        stride = max(10, _WORK // (n * p))
        for at in range(0, levels.size, stride):
            walks[0].go(levels[at : at + stride], targets[at : at + stride], out[0], costs)
    else:
        walks, out = [], []
        for row in weights:
            rows = np.flatnonzero(row)
            kept = [XT, y, event, row[None]]
            if rows.size < n:
                kept = [values.take(rows, axis=-1) for values in kept]
            walks.append(_begin(portnoy, True, *kept))
            out.append(np.full((len(taus), 1, p), np.nan))
            _go_by_bands(walks[-1], levels, targets, out[-1], costs)
    beta = np.concatenate(out, axis=1)
    reached = np.concatenate([one.reached for one in walks])
    pivots = np.concatenate([one.pivots for one in walks])
    reached = np.where(reached < 0, -1 - reached, reached)
    status = np.where(np.isnan(beta[:, :, 0]), UNBOUNDED, CONVERGED)
    return [
        Solutions(beta[k], status[k], pivots, {"reached": reached, "costs": costs[k : k + 1]})
        for k in range(len(taus))
    ]
