"""Repeat least squares, each time on residuals or weights revised in the light of the last fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._progress import checkpoint
from ..._types import Array, Index
from ..base.compiled import empty, kernel, leaf, unsigned
from ..base.linear import Regression, factor_gram, regress
from ..base.loops import contiguous, copy, project
from ..base.rows import Rows
from ..base.solution import SINGULAR, UNFINISHED, Answers, Solutions
from ..product_limits.curves import Curves
from ..product_limits.residuals import Ranking, impute, jumps, rank
from .bj_a_imputation import CensoringCurves, impute_hidden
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


class Iteration(NamedTuple):
    solutions: Solutions
    """With ``extra["cycle"]`` the number of iterates averaged, and ``extra["exact"]`` whether
    they were a true cycle."""
    residuals: Array
    """The revised residuals at the last point tried, (n,)."""


class _Batch(NamedTuple):
    """B problems, and when to stop."""

    weights: Array
    """(B, n)"""
    reweights: bool
    fresh: bool
    """Whether to start from least squares."""
    max_iter: int
    tolerance: float
    drift: float
    budget: int
    """The steps to take in one call."""
    completes: bool
    """Whether to impute the residuals once more, at the solution."""


class _State(NamedTuple):
    """The answers so far, and what carries an unfinished problem over to the next call."""

    answers: Answers
    cycle: Array
    exact: Array
    path: Array
    """The iterates, (steps, p)."""
    residuals: Array
    ranking: Ranking
    """The rows by their last residuals."""
    mass: Array
    """The weights of the least squares, (n,)."""
    cholesky: Array


@leaf
def _revise(
    rows: Rows,
    batch: _Batch,
    efron: bool | None,
    hiding: CensoringCurves | None,
    b: Index,
    count: Index,
    beta: Array,
    state: _State,
) -> None:
    """Write problem b's residuals at `beta`, and rank its `count` rows that have weight."""
    (XT, y, event), weights = rows, batch.weights[b]
    residuals, ranking = state.residuals, state.ranking
    project(XT, beta, y.size, residuals)
    for i in range(y.size):
        residuals[i] = y[i] - residuals[i]
    if efron is None:
        for i in range(y.size):
            residuals[i] *= event[i] | (residuals[i] > 0)
    else:
        rank(residuals, event, count, ranking, True)
        if batch.reweights | (hiding is not None):
            jumps(ranking, event, weights, count, efron)
        else:
            impute(ranking, event, weights, count, efron, residuals)
        if hiding is not None:
            impute_hidden(ranking, count, hiding, b, rows, weights, residuals)


@kernel
def _run(
    rows: Rows,
    batch: _Batch,
    efron: bool | None,
    hiding: CensoringCurves | None,
    b: int,
    state: _State,
) -> int:
    """Take up to `budget` steps, from problem b on. Returns the first unfinished problem."""
    XT, y, event = rows
    weights, reweights, fresh, max_iter, tolerance, drift, budget, completes = batch
    (beta, status, steps), cycle, exact, path, residuals, ranking, mass, cholesky = state
    p, n = XT.shape
    step, order = empty(p), ranking.order
    regression = Regression(XT, mass, cholesky, ranking.values)
    while (b < len(beta)) & (budget > 0):
        count, regular = np.int64(0), True
        for i in range(n):
            count += weights[b, i] > 0
        if steps[b] == 0:
            kept = 0
            for i in range(n):
                order[kept], mass[i] = i, weights[b, i] * (event[i] | (not reweights))
                kept += weights[b, i] > 0
            regular = factor_gram(regression)
            copy(beta[b], path[0])
            if fresh:
                regress(regression, y, step, path[0])
        while regular & (status[b] == UNFINISHED) & (steps[b] < max_iter) & (budget > 0):
            k = steps[b]
            _revise(rows, batch, efron, hiding, b, count, path[k], state)
            if reweights:
                for e in range(count):
                    mass[unsigned(order[e])] = ranking.mass[e]
                regular = factor_gram(regression)
            copy(path[k], path[k + 1])
            regress(regression, residuals, step, path[k + 1])
            status[b], cycle[b], exact[b] = conclude(path, k + 1, tolerance, drift, beta[b])
            steps[b], budget = k + 1, budget - 1
        if not regular:
            status[b] = SINGULAR
        ended = (status[b] != UNFINISHED) | (steps[b] == max_iter)
        if ended & completes:
            _revise(rows, batch, efron, hiding, b, count, beta[b], state)
        b += ended
    return b


def iterate(
    XT: Array,
    y: Array,
    event: Array,
    weights: Array,
    revision: Revision,
    start: Array | None,
    max_iter: int,
    tolerance: float,
    drift: float,
    completes: bool,
) -> Iteration:
    """Iterate under each row of `weights`, from `start` or least squares, until `conclude` says.

    If it `completes`, the residuals are revised once more, at the answer.
    """
    (count, n), p = weights.shape, len(XT)
    hiding, curves, work = None, revision.hiding, n
    if curves is not None:
        hiding = CensoringCurves(
            *curves.steps, contiguous(np.inf if curves.limit is None else curves.limit, n)
        )
        work = n * n // 50
    batch = _Batch(
        weights=contiguous(weights, count, n),
        reweights=revision.reweights,
        fresh=start is None,
        max_iter=max_iter,
        tolerance=float(tolerance),
        drift=float(drift),
        budget=min(max(_WORK // (work + 1), 1), 10_000),
        completes=completes,
    )
    answers = Answers.starting_at(start, count, p)
    state = _State(
        answers=answers,
        cycle=np.ones(count, np.int64),
        exact=np.ones(count, bool),
        path=np.empty((1, p)),
        residuals=np.empty(n),
        ranking=Ranking(np.empty(n, np.int64), np.empty(n), np.empty(n)),
        mass=np.empty(n),
        cholesky=np.empty((p, p)),
    )
    b = 0
    while b < count:
        checkpoint()
        taken = answers.steps[b]
        path = np.empty((min(taken + batch.budget, max_iter) + 1, p))
        path[: taken + 1] = state.path[: taken + 1]
        state = state._replace(path=path)
        b = _run(Rows(XT, y, event.view(np.uint8)), batch, revision.efron, hiding, b, state)
    return Iteration(answers.solutions(cycle=state.cycle, exact=state.exact), state.residuals)
