"""The minimum of Gehan's loss by Kelley's (1960) cutting planes, for heavily tied data.

Each sort gives a plane that lies below the loss. The next trial is the lowest point of all the
planes within a box round the best point so far, and there is no lower loss once that is no lower.
Where many residuals tie, the loss has a sharp corner, which a few planes close in.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array, Index
from ..base.compiled import empty, inner, kernel, leaf
from ..base.loops import add, copy, dot
from ..base.solution import CONVERGED, UNFINISHED
from .exchange import Problem, clear_basis, exchange, new_vertex, new_workspace
from .gehan_near_pairs import Distinct, weighted
from .gehan_ranks import Ranked, rank

_GAP = 1e-13
"""The search ends when the planes promise no more than this of the mean loss."""
_FIRST_BOX, _LEAST_BOX = 1e-3, 1e-5


@inner
def _new_program(p: int, planes: int) -> Problem:
    """Set up the linear program: minimise the last variable, above all planes, in the unit box.

    Each constraint is a row with an exact penalty. The last 2p are the walls of the box.
    """
    n = planes + 2 * p
    program = Problem(empty((p + 1, n)), empty(n), empty(n), empty(n), empty(p + 1))
    XT, y, left, right, linear = program
    for i in range(n):
        y[i], left[i], right[i] = 1.0, 0.0, 0.0
        for j in range(p + 1):
            XT[j, i] = 0.0
    for j in range(p):
        linear[j], XT[j, planes + j], XT[j, planes + p + j] = 0.0, 1.0, -1.0
    linear[p] = 1.0
    return program


@leaf
def _add_plane(program: Problem, slot: Index, gradient: Array) -> None:
    XT, right, p = program.XT, program.right, gradient.size
    XT[p, slot], right[slot] = -1.0, 2.0
    for j in range(p):
        XT[j, slot] = gradient[j]
        for wall in range(right.size - 2 * p + j, right.size, p):
            right[wall] = max(right[wall], 2 * abs(gradient[j]) + 1e-3)


@inner
def _mean_loss(rows: Ranked, beta: Array, gradient: Array, pairs: float) -> float:
    loss = rank(rows, beta, gradient)
    for j in range(beta.size):
        gradient[j] /= pairs
    return loss / pairs


@kernel
def minimise_by_cuts(
    distinct: Distinct, leverage: Array, weights: Array, pairs: float, beta: Array
) -> tuple[int, int]:
    """Move `beta` to the minimum under `weights`. Returns the status and the number of sorts."""
    rows, p = weighted(distinct, leverage, weights), beta.size
    planes = 20 + 8 * p
    program, vertex = _new_program(p, planes), new_vertex(empty(p + 1))
    work, fit, point = new_workspace(vertex, program.y.size), empty(program.y.size), vertex.beta
    trial, gradient = empty(p), empty(p)
    depths = empty(planes)  # of each plane below the loss, at `beta`
    lowest, box, slot = _mean_loss(rows, beta, gradient, pairs), _FIRST_BOX, np.int64(0)
    depths[0] = 0.0
    for sorts in range(1, 1000 * (p + 1)):
        _add_plane(program, slot, gradient)
        used = min(sorts, planes)
        for i in range(fit.size):
            fit[i] = 0.0
        for i in range(used):
            program.y[i] = max(depths[i], 0.0) / box
        for j in range(p + 1):
            point[j] = 0.0
        clear_basis(vertex)
        if exchange(program, vertex, fit, work)[0] != CONVERGED:
            break
        promised = -point[p] * box
        if promised <= _GAP:
            return CONVERGED, sorts
        slot = np.int64(used)
        if used == planes:  # the plane that lies furthest below the others makes way
            slot = np.int64(0)
            for i in range(planes):
                if program.y[i] - fit[i] > program.y[slot] - fit[slot]:
                    slot = np.int64(i)
        copy(beta, trial)
        add(trial, box, point, p)
        fall = lowest - _mean_loss(rows, trial, gradient, pairs)
        if fall > 0.1 * promised:
            for i in range(used):
                depths[i] -= fall + box * (fit[i] + point[p])
            copy(trial, beta)
            lowest, depths[slot] = lowest - fall, 0.0
            box *= 2.0 if (fall > 0.5 * promised) & (dot(point, point, p) > 0.99) else 1.0
        else:
            depths[slot] = fall + box * dot(gradient, point, p)
            box = max(box / 2, _LEAST_BOX) if fall < -3 * promised else box
    return UNFINISHED, sorts
