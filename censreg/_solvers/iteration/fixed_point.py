"""Repeat least squares, each time on residuals or weights revised in the light of the last fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._progress import checkpoint
from ..._types import Array
from ..base.compiled import kernel, unsigned
from ..base.linear import factor_gram, regress
from ..base.loops import copy, project, spread
from ..base.solution import SINGULAR, UNFINISHED, Solutions
from ..product_limits.curves import Curves
from ..product_limits.residuals import impute, jumps, rank
from .bj_a_imputation import impute_hidden
from .cycles import conclude

_WORK = 2_000_000
"""Roughly the row steps between two checkpoints."""


@dataclass(frozen=True)
class Revision:
    """What a step does. By default, censored residuals take the mean of those beyond them."""

    efron: bool | None
    """The tail rule of the residuals' Kaplan-Meier estimate. With None there is no estimate, and
    censored residuals are raised to 0."""
    reweights: bool
    """Keep the residuals, and weight the rows by the estimate's jumps."""
    hiding: Curves | None
    """Censored residuals take the mean of those that these curves would have hidden."""


@kernel
def _run(
    XT: Array, y: Array, event: Array, weights: Array, efron: bool | None, reweights: bool,
    hiding: tuple[Array, Array, Array, Array, Array] | None, fresh: bool, max_iter: int,
    tolerance: float, drift: float, budget: int, b: int, path: Array, work: Array,
    order: Array, triangle: Array,
    beta: Array, status: Array, steps: Array, cycle: Array, exact: Array,
) -> int:  # fmt: skip
    """Take up to `budget` steps, from problem b on. Returns the problem to go on with.

    `path`, `work`, `order` and `triangle` carry an unfinished problem over to the next call.
    """
    p, n = XT.shape
    residuals, values, jump, mass = work[0], work[1], work[2], work[3]
    step = np.empty(p)
    while (b < len(beta)) & (budget > 0):
        count, regular = np.int64(0), True
        for i in range(n):
            count += weights[b, i] > 0
        if steps[b] == 0:
            kept = 0
            for i in range(n):
                order[kept], mass[i] = i, weights[b, i] * (event[i] | (not reweights))
                kept += weights[b, i] > 0
            regular = factor_gram(XT, mass, values, triangle)
            copy(beta[b], path[0])
            if fresh:
                regress(XT, y, mass, triangle, values, step, path[0])
        while regular & (status[b] == UNFINISHED) & (steps[b] < max_iter) & (budget > 0):
            k = steps[b]
            project(XT, path[k], n, residuals)
            for i in range(n):
                residuals[i] = y[i] - residuals[i]
            if efron is None:
                for i in range(n):
                    residuals[i] *= event[i] | (residuals[i] > 0)
            else:
                rank(residuals, event, count, order, values, True)
                jumps(order, event, weights[b], count, efron, jump)
                if hiding is not None:
                    knots, offsets, window, limit, curves = hiding
                    impute_hidden(
                        values, jump, count, knots, offsets, window, limit, curves[b],
                        y, event, weights[b], residuals,
                    )  # fmt: skip
                elif reweights:
                    for e in range(count):
                        mass[unsigned(order[e])] = jump[e]
                    regular = factor_gram(XT, mass, values, triangle)
                else:
                    impute(order, event, values, jump, count, residuals)
            copy(path[k], path[k + 1])
            regress(XT, residuals, mass, triangle, values, step, path[k + 1])
            status[b], cycle[b], exact[b] = conclude(path, k + 1, tolerance, drift, beta[b])
            steps[b], budget = k + 1, budget - 1
        if not regular:
            status[b] = SINGULAR
        b += (status[b] != UNFINISHED) | (steps[b] == max_iter)
    return b


def iterate(
    XT: Array, y: Array, event: Array, weights: Array, revision: Revision, start: Array | None,
    max_iter: int, tolerance: float, drift: float,
) -> tuple[Solutions, Array]:  # fmt: skip
    """Iterate under each row of `weights`, from `start` or least squares, until `conclude` says.

    Returns
    -------
    The solutions, with ``extra["cycle"]`` the number of iterates averaged and ``extra["exact"]``
    whether they were a true cycle; and the revised residuals of the last step taken.
    """
    (count, n), p = weights.shape, len(XT)
    beta = spread(0.0 if start is None else start, count, p).copy()
    status, steps = np.full(count, UNFINISHED), np.zeros(count, np.int64)
    cycle, exact = np.ones(count, np.int64), np.ones(count, bool)
    hiding, curves, work = None, revision.hiding, n
    if curves is not None:
        limit = spread(np.inf if curves.limit is None else curves.limit, n)
        hiding = (curves.knots, curves.offsets, curves.window, limit, curves.values)
        work = n * n // 50
    budget = int(np.clip(_WORK // (work + 1), 1, 10_000))
    b, path = 0, np.empty((1, p))
    state = (np.empty((4, n)), np.empty(n, np.int64), np.empty((p, p)))
    while b < count:
        checkpoint()
        so_far = path[: steps[b] + 1]
        path = np.empty((min(steps[b] + budget, max_iter) + 1, p))
        path[: len(so_far)] = so_far
        b = _run(
            XT, y, event, spread(weights, count, n), revision.efron, revision.reweights, hiding,
            start is None, max_iter, float(tolerance), float(drift), budget, b, path, *state,
            beta, status, steps, cycle, exact,
        )  # fmt: skip
    return Solutions(beta, status, steps, {"cycle": cycle, "exact": exact}), state[0][0]
