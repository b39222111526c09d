"""Vertex exchange for weighted quantile problems.

Minimises ``linear @ beta + sum(left * (y - u)+ + right * (u - y)+)`` with ``u = beta @ XT``,
which is convex while ``left + right >= 0``. A vertex is a `basis` of p rows fitted exactly;
row j of `edges` is the direction that raises the fit of ``basis[j]`` by 1 and holds the others.
A basis entry of -1 holds a direction and no row, which lets a descent start from any point.

Ties are broken as if `y` carried an infinitesimal pseudo-random perturbation. Each pivot then
lowers the perturbed objective, so degenerate data cannot make the exchange cycle.
"""

from __future__ import annotations

import math

import numpy as np

from .._sample import TIE
from .._types import Array, Index
from .compiled import inlined, inner, kernel, leaf, unsigned
from .solution import CONVERGED, SINGULAR, UNBOUNDED, UNFINISHED, Solutions

_INFINITESIMAL = 1e-40
_SCREEN_ABOVE = 800


@leaf
def _perturbation(row: int) -> float:
    mixed = (row * 48271 + 11) % 2147483647
    mixed = (mixed * mixed + 12345) % 2147483647
    return (mixed * mixed % 2147483647) / 2147483647


@leaf
def project(XT: Array, direction: Array, n: Index, out: Array) -> None:
    """Write ``direction @ XT[:, :n]`` to `out`."""
    for i in range(n):
        out[i] = 0.0
    for j in range(direction.size):
        add(out, direction[j], XT[j], n)


@leaf
def copy(source: Array, target: Array) -> None:
    """A loop, because Numba takes seconds to compile a slice assignment."""
    for i in range(source.size):
        target[i] = source[i]


@leaf
def release(basis: Array, edges: Array) -> None:
    """Hold every coordinate and no row."""
    for j in range(basis.size):
        basis[j] = -1
        for k in range(basis.size):
            edges[j, k] = j == k


@leaf
def _select(keys: Array, masses: Array, rows: Array, count: Index, need: float) -> Index:
    """The row of the least key at which the cumulative mass reaches `need`. Reorders its input."""
    while True:
        pivot, row = keys[count // 2], rows[count // 2]
        below = through = 0.0
        smaller = larger = 0
        for i in range(count):
            below += masses[i] * (keys[i] < pivot)
            through += masses[i] * (keys[i] <= pivot)
            smaller += keys[i] < pivot
            larger += keys[i] > pivot
        side = -1.0
        if (smaller == 0) | (below < need):
            if (larger == 0) | (through >= need):
                return row
            need -= through
            side = 1.0
        kept = 0
        for i in range(count):
            key = keys[i]
            keys[kept], masses[kept], rows[kept] = key, masses[i], rows[i]
            kept += side * key > side * pivot
        count = kept


@leaf
def dot(first: Array, second: Array, n: Index) -> float:
    total = 0.0
    for i in range(n):
        total += first[i] * second[i]
    return total


@leaf
def add(target: Array, factor: float, source: Array, n: Index) -> None:
    for i in range(n):
        target[i] += factor * source[i]


@leaf
def _break_ties(
    XT: Array, residual: Array, n: Index, basis: Array, edges: Array, shift: Array
) -> None:
    """Give each row that is fitted exactly, outside the basis, its perturbed residual."""
    p = basis.size
    for k in range(p):
        shift[k] = 0.0
    for j in range(p):
        add(shift, _perturbation(basis[j]) * (basis[j] >= 0), edges[j], p)
    for i in range(n):
        if abs(residual[i]) <= TIE:
            lift = _perturbation(i)
            for k in range(p):
                lift -= XT[k, i] * shift[k]
            residual[i] = _INFINITESIMAL * lift


@leaf
def _steepest(
    gradient: Array, left: Array, right: Array, basis: Array, edges: Array, flat: float
) -> tuple[int, float, float]:
    """The edge to leave by, or -1; its sense; and how fast it falls. Held directions go first."""
    p = basis.size
    leaving, best, sense, fall = -1, flat, 1.0, 0.0
    for j in range(p):
        norm = np.sqrt(dot(edges[j], edges[j], p))
        down = dot(gradient, edges[j], p)
        up, priority = -down, 1e14 * flat + 1.0
        if basis[j] >= 0:
            up, down, priority = up - right[basis[j]], down - left[basis[j]], 0.0
        downward = down > up + flat * norm
        steeper = down if downward else up
        if steeper / norm + priority > best:
            leaving, best = j, steeper / norm + priority
            sense, fall = 1.0 - 2.0 * downward, steeper - flat * norm
    return leaving, sense, fall


@inner
def _exchange(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: Index,
    beta: Array, basis: Array, edges: Array,
) -> tuple[int, int]:  # fmt: skip
    """Pivot over the first n rows until no edge descends. Returns the status and the pivots."""
    p = beta.size
    residual, slope, rate = np.empty(n + 1), np.empty(n + 1), np.empty(n)
    keys, masses, rows = np.empty(n), np.empty(n), np.empty(n, np.int64)
    spare = np.empty(p)
    project(XT, beta, n, residual)
    flat = 0.0
    for i in range(n):
        residual[i] = y[i] - residual[i]
        flat += 1e-12 * (left[i] + right[i])
    for pivots in range(10_000 + 200 * p):
        for j in range(p):  # a held direction's -1 lands on the spare last entry
            residual[basis[j]] = 1.0
        ties = 0
        for i in range(n):
            ties += abs(residual[i]) <= TIE
        if ties:
            _break_ties(XT, residual, n, basis, edges, spare)
        for i in range(n):
            slope[i] = right[i] - (left[i] + right[i]) * (residual[i] > 0)
        for j in range(p):
            slope[basis[j]] = residual[basis[j]] = 0.0
        for k in range(p):
            spare[k] = linear[k] + dot(slope, XT[k], n)
        leaving, sense, fall = _steepest(spare, left, right, basis, edges, flat)
        if leaving < 0:
            for j in range(p):  # undo the rounding that the updates gathered
                gap = y[basis[j]]
                for k in range(p):
                    gap -= XT[k, basis[j]] * beta[k]
                add(beta, gap, edges[j], p)
            return CONVERGED, pivots

        edge = edges[leaving]
        project(XT, edge, n, rate)
        still = 1e-9 * np.sqrt(dot(edge, edge, p))
        count, total = np.int64(0), 0.0  # a plain 0 would make Numba compile `_select` twice
        for _ in range(2):
            for i in range(n):
                speed = sense * rate[i]
                mass = (left[i] + right[i]) * abs(speed)
                keys[count], masses[count], rows[count] = residual[i] / speed, mass, i
                ahead = (residual[i] * speed > 0) & (abs(speed) > still) & (mass > 0)
                count += ahead
                total += mass * ahead
            if (count > 0) | (fall > 0):
                break
            sense = -sense  # a flat held direction may find a row on its other side
        if (count == 0) | (total < fall):
            return (UNBOUNDED if fall > 0 else SINGULAR), pivots
        entering = _select(keys, masses, rows, count, fall)

        step = residual[entering] / rate[entering]
        add(residual, -step, rate, n)
        add(beta, step, edge, p)
        for k in range(p):
            edge[k] /= rate[entering]
            spare[k] = XT[k, entering]
        for j in range(p):
            add(edges[j], -dot(spare, edges[j], p) * (j != leaving), edge, p)
        basis[leaving] = entering
    return UNFINISHED, pivots


@inner
def _screened(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: Index, fit: Array,
    norms: Array, size: int, beta: Array, basis: Array, edges: Array,
) -> int:  # fmt: skip
    """Try for the minimum on the `size` rows nearest the fit. Returns the pivots, or -1.

    The far rows enter only as a linear term, which can but lower the objective. So if none of
    them has changed side at that problem's minimum, it is the minimum of the whole.
    """
    p, stride = beta.size, size // 100 + 1
    count = n // stride
    keys, masses, near = np.empty(count), np.empty(count), np.empty(n + 1, np.int64)
    for k in range(count):
        i = k * stride
        keys[k], masses[k], near[k] = abs(y[i] - fit[i]) / norms[i], 1.0, i
    last = _select(keys, masses, near, count, size / stride)
    reach = (abs(y[last] - fit[last]) + 100 * TIE) / norms[last]

    far, count = np.empty(n), np.int64(0)
    for i in range(n):
        close = abs(y[i] - fit[i]) <= reach * norms[i] + 100 * TIE
        far[i] = (right[i] - (left[i] + right[i]) * (y[i] > fit[i])) * (1 - close)
        near[count] = i
        count += close
    part, state, held = np.empty((p + 3, count)), np.empty((p + 2, p)), np.empty(p, np.int64)
    trial, folded = state[p], state[p + 1]
    for j in range(p):
        folded[j], trial[j], held[j] = linear[j] + dot(far, XT[j], n), beta[j], -1
        copy(edges[j], state[j])
        for k in range(count):
            part[j, k] = XT[j, near[k]]
            held[j] += (k + 1) * (near[k] == basis[j])
    for k in range(count):
        part[p, k], part[p + 1, k], part[p + 2, k] = y[near[k]], left[near[k]], right[near[k]]
    status, pivots = _exchange(
        part, part[p], part[p + 1], part[p + 2], folded, count, trial, held, state
    )
    project(XT, trial, n, far)
    for k in range(count):
        part[p, k], far[near[k]] = far[near[k]], fit[near[k]]
    crossed = 0
    for i in range(n):
        crossed += ((y[i] - fit[i]) * (y[i] - far[i]) < 0) & (left[i] + right[i] > 0)
    if (status != CONVERGED) | (crossed > 0):
        return -1
    copy(far, fit)
    for k in range(count):
        fit[near[k]] = part[p, k]
    for j in range(p):
        beta[j], basis[j] = trial[j], near[held[j]]
        copy(state[j], edges[j])
    return pivots


@inlined
def descend(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: Index, fit: Array,
    norms: Array, screen: int | None, beta: Array, basis: Array, edges: Array,
) -> tuple[int, int]:  # fmt: skip
    """Move `beta` to the minimum, and keep ``fit = beta @ XT``. Returns the status and pivots."""
    if screen is not None:
        size = screen * int(np.sqrt(n * beta.size))
        while 3 * size < n:
            pivots = _screened(XT, y, left, right, linear, n, fit, norms, size, beta, basis, edges)
            if pivots >= 0:
                return CONVERGED, pivots
            size = 3 * size + 1
    status, pivots = _exchange(XT, y, left, right, linear, n, beta, basis, edges)
    project(XT, beta, n, fit)
    return status, pivots


def screening(n: int) -> int | None:
    """The `screen` of `descend`. With None, Numba is spared compiling what few rows do not need."""
    return 3 if n > _SCREEN_ABOVE else None


@inner
def gather(XT: Array, rows: Array, n: Index) -> tuple[Array, Array]:
    """The design of the first n `rows`, copied only if some are left out, and its row norms."""
    p, size = XT.shape
    part = XT if n == size else np.empty((p, n))
    norms = np.empty(n)
    for k in range(n):
        total = 1e-200
        for j in range(p):
            value = XT[j, unsigned(rows[k])]
            total += value * value
            if n < size:
                part[j, k] = value
        norms[k] = np.sqrt(total)
    return part, norms


@kernel
def _minimise(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, screen: int | None,
    beta: Array, status: Array, pivots: Array,
) -> None:  # fmt: skip
    p, size = XT.shape
    rows, data, fit = np.empty(size + 1, np.int64), np.empty((3, size + 1)), np.empty(size)
    basis, edges = np.empty(p, np.int64), np.empty((p, p))
    for b in range(beta.shape[0]):
        n = np.int64(0)
        for i in range(size):
            rows[n], data[0, n], data[1, n], data[2, n] = i, y[b, i], left[b, i], right[b, i]
            n += left[b, i] + right[b, i] > 0
        part, norms = gather(XT, rows, n)
        release(basis, edges)
        project(part, beta[b], n, fit)
        status[b], pivots[b] = descend(
            part, data[0], data[1], data[2], linear[b], n, fit, norms, screen, beta[b], basis, edges
        )


def spread(values: Array | float, *shape: int) -> Array:
    """A writable, contiguous float array of this shape; copied only if `values` is not one."""
    if isinstance(values, np.ndarray) and values.size == math.prod(shape):
        return np.require(values, float, ("C", "W")).reshape(shape)
    return np.array(np.broadcast_to(values, shape), dtype=float, order="C")


def thinnings(XT: Array, mass: Array) -> list[Array]:
    """Row multipliers for ever larger subsamples, ending with all rows.

    Solving each from the last one's answer gets close cheaply. The sampling is systematic, in
    proportion to a row's mass and leverage, so that rare factor levels stay in.
    """
    n, first = mass.size, 100 * max(10, len(XT))
    levels = []
    if n > 5 * first:
        size = mass * np.sqrt(np.einsum("ji,ji->i", XT, XT))
        count = int(np.ceil(np.log(n / first) / np.log(20)))
        for target in np.geomspace(first, n, count, endpoint=False):
            chance = np.minimum(size * (target / size.sum()), 1.0)
            chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chance)), prepend=0.0))
            levels.append(np.zeros(n))
            levels[-1][chosen] = 1 / chance[chosen]
    return [*levels, np.ones(1)]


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
    beta = spread(0.0 if start is None else start, count, p).copy()
    status, pivots = np.empty(count, np.int64), np.empty(count, np.int64)
    y, linear = spread(y, count, n), spread(0.0 if linear is None else linear, count, p)
    for share in thinnings(XT, (left + right).sum(axis=0)) if start is None else [np.ones(1)]:
        below, above = (spread(cost * share, count, n) for cost in (left, right))
        _minimise(XT, y, below, above, linear, screening(n), beta, status, pivots)
    return Solutions(beta, status, pivots)
