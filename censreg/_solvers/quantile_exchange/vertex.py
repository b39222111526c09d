"""Exact weighted quantile regression at any size: screen the rows, then exchange vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..base.compiled import empty, kernel, unsigned
from ..base.loops import contiguous, gather
from ..base.solution import Answers, Solutions
from .exchange import Problem, new_vertex
from .screening import Screen, descend, fitted_at, screening
from .smoothing import approach, is_wide, rows_left_near
from .thinning import thinnings


class _Problems(NamedTuple):
    """B of `Problem` on one design: all but `XT` gain a first axis."""

    XT: Array
    y: Array
    left: Array
    right: Array
    linear: Array


@kernel
def _minimise(problems: _Problems, answers: Answers, screen: Screen | None) -> None:
    size = problems.XT.shape[1]
    kept = empty(size + 1, np.int32)
    for b in range(len(answers.beta)):
        all_y, all_left, all_right = problems.y[b], problems.left[b], problems.right[b]
        n = np.int64(0)
        for i in range(size):
            kept[n] = i
            n += all_left[i] + all_right[i] > 0
        XT = gather(problems.XT, kept, n)
        y, left, right = empty(n), empty(n), empty(n)
        for k in range(n):
            row = unsigned(kept[k])
            y[k], left[k], right[k] = all_y[row], all_left[row], all_right[row]
        problem, vertex = (
            Problem(XT, y, left, right, problems.linear[b]),
            new_vertex(answers.beta[b]),
        )
        fitted = fitted_at(vertex, XT, screen)
        answers.status[b], answers.steps[b] = descend(problem, vertex, fitted, screen)


def _one_problem(problems: _Problems, b: int) -> Problem:
    XT, y, left, right, linear = problems
    kept = np.flatnonzero(left[b] + right[b] > 0)
    return Problem(XT.take(kept, axis=1), y[b, kept], left[b, kept], right[b, kept], linear[b])


def minimise_quantile(
    XT: Array,
    y: Array,
    left: Array,
    right: Array,
    start: Array | None = None,
    linear: Array | None = None,
) -> Solutions:
    """Solve B convex quantile problems exactly.

    Parameters
    ----------
    XT : (p, n)
    y : (n,) or (B, n)
    left, right : (B, n)
        Each row's cost for a unit of fit below and above its `y`. Their sum is not negative, and
        a row whose sum is 0 is ignored.
    start : (p,) or (B, p), optional
        A point near the minimum.
    linear : (B, p), optional
    """
    count, n = left.shape
    p = XT.shape[0]
    answers = Answers.starting_at(start, count, p)
    y, linear = contiguous(y, count, n), contiguous(0.0 if linear is None else linear, count, p)
    for thin in thinnings(XT, (left + right).sum(axis=0)) if start is None else [np.asarray]:
        below, above = (contiguous(thin(cost), count, n) for cost in (left, right))
        problems = _Problems(XT, y, below, above, linear)
        if is_wide(XT):
            for b, beta in enumerate(answers.beta):
                beta[:] = approach(_one_problem(problems, b), beta)
        _minimise(problems, answers, screening(n, rows_left_near(XT)))
    return answers.solutions()
