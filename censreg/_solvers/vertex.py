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
from .._types import Array
from .compiled import inner, kernel, leaf
from .solution import CONVERGED, SINGULAR, UNBOUNDED, UNFINISHED, Solutions

_INFINITESIMAL = 1e-40
_SCREEN_ABOVE = 1000


@leaf
def _perturbation(row: int) -> float:
    mixed = (row * 48271 + 11) % 2147483647
    mixed = (mixed * mixed + 12345) % 2147483647
    return (mixed * mixed % 2147483647) / 2147483647


@leaf
def project(XT: Array, direction: Array, n: int, out: Array) -> None:
    """Write ``direction @ XT[:, :n]`` to `out`."""
    for i in range(n):
        out[i] = 0.0
    for j in range(direction.size):
        step = direction[j]
        for i in range(n):
            out[i] += step * XT[j, i]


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
            edges[j, k] = 1.0 if j == k else 0.0


@leaf
def _select(keys: Array, masses: Array, rows: Array, count: int, need: float) -> int:
    """The row of the least key at which the cumulative mass reaches `need`. Reorders its input."""
    while True:
        a, b, c = keys[0], keys[count // 2], keys[count - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = through = 0.0
        smaller = larger = 0
        for i in range(count):
            below += masses[i] if keys[i] < pivot else 0.0
            through += masses[i] if keys[i] <= pivot else 0.0
            smaller += keys[i] < pivot
            larger += keys[i] > pivot
        side = -1.0
        if smaller == 0 or below < need:
            if larger == 0 or through >= need:
                for i in range(count):
                    if keys[i] == pivot:
                        return rows[i]
                return rows[0]
            need -= through
            side = 1.0
        kept = 0
        for i in range(count):
            key = keys[i]
            keys[kept], masses[kept], rows[kept] = key, masses[i], rows[i]
            kept += side * key > side * pivot
        count = kept


@inner
def _exchange(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: int,
    beta: Array, basis: Array, edges: Array,
) -> tuple[int, int]:  # fmt: skip
    """Pivot over the first n rows until no edge descends. Returns the status and the pivots."""
    p = beta.size
    residual, slope, rate = np.empty(n), np.empty(n), np.empty(n)
    keys, masses, rows = np.empty(n), np.empty(n), np.empty(n, np.int64)
    gradient, shift = np.empty(p), np.empty(p)
    project(XT, beta, n, residual)
    flat = 0.0
    for i in range(n):
        residual[i] = y[i] - residual[i]
        flat += 1e-12 * (left[i] + right[i])
    status, pivots = UNFINISHED, 0
    while pivots < 10_000 + 200 * p:
        ties = 0
        for j in range(p):
            if basis[j] >= 0:
                residual[basis[j]] = 1.0
        for i in range(n):
            ties += abs(residual[i]) <= TIE
        if ties:
            for k in range(p):
                shift[k] = 0.0
            for j in range(p):
                lift = _perturbation(basis[j]) if basis[j] >= 0 else 0.0
                for k in range(p):
                    shift[k] += lift * edges[j, k]
            for i in range(n):
                if abs(residual[i]) <= TIE:
                    lift = _perturbation(i)
                    for k in range(p):
                        lift -= XT[k, i] * shift[k]
                    residual[i] = _INFINITESIMAL * lift
        for i in range(n):
            slope[i] = -left[i] if residual[i] > 0 else right[i]
        for j in range(p):
            if basis[j] >= 0:
                slope[basis[j]] = residual[basis[j]] = 0.0
        for k in range(p):
            total = linear[k]
            for i in range(n):
                total += slope[i] * XT[k, i]
            gradient[k] = total

        # The steepest edge leaves, but held directions go first.
        leaving, best, sense, need, length = -1, flat, 1.0, 0.0, 1.0
        for j in range(p):
            along = norm = 0.0
            for k in range(p):
                along += gradient[k] * edges[j, k]
                norm += edges[j, k] * edges[j, k]
            norm = np.sqrt(norm)
            up, down = -along, along
            if basis[j] >= 0:
                up, down = up - right[basis[j]], down - left[basis[j]]
            gain = max(up, down) / norm + (1e14 * flat + 1.0 if basis[j] < 0 else 0.0)
            if gain > best:
                leaving, best, length = j, gain, norm
                sense = -1.0 if down > up + flat * norm else 1.0
                need = max(up, down) - flat * norm
        if leaving < 0:
            status = CONVERGED
            break

        project(XT, edges[leaving], n, rate)
        count, total = np.int64(0), 0.0  # a plain 0 would make Numba compile `_select` twice
        for _ in range(2):
            for i in range(n):
                speed = sense * rate[i]
                mass = (left[i] + right[i]) * abs(speed)
                keys[count], masses[count], rows[count] = residual[i] / speed, mass, i
                ahead = (residual[i] * speed > 0) & (abs(speed) > 1e-9 * length) & (mass > 0)
                count += ahead
                total += mass * ahead
            if count or need > 0:
                break
            sense = -sense  # a flat held direction may find a row on its other side
        if count == 0 or total < need:
            status = UNBOUNDED if need > 0 else SINGULAR
            break
        entering = _select(keys, masses, rows, count, need)

        step = residual[entering] / rate[entering]
        for i in range(n):
            residual[i] -= step * rate[i]
        for k in range(p):
            beta[k] += step * edges[leaving, k]
            edges[leaving, k] /= rate[entering]
        for j in range(p):
            if j != leaving:
                along = 0.0
                for k in range(p):
                    along += XT[k, entering] * edges[j, k]
                for k in range(p):
                    edges[j, k] -= along * edges[leaving, k]
        basis[leaving] = entering
        pivots += 1

    for j in range(p):  # undo the rounding that the updates gathered
        if basis[j] >= 0:
            gap = y[basis[j]]
            for k in range(p):
                gap -= XT[k, basis[j]] * beta[k]
            for k in range(p):
                beta[k] += gap * edges[j, k]
    return status, pivots


@inner
def descend(
    XT: Array, y: Array, left: Array, right: Array, linear: Array, n: int, fit: Array,
    norms: Array, beta: Array, basis: Array, edges: Array,
) -> tuple[int, int]:  # fmt: skip
    """Move `beta` to the minimum, and keep ``fit = beta @ XT``. Returns the status and pivots.

    Rows far from the start enter only as a linear term, which can but lower the objective. So
    if none of them has changed side at that problem's minimum, it is the minimum of the whole.
    """
    p = beta.size
    pivots = 0
    size = int(3 * np.sqrt(n * p))
    while n > _SCREEN_ABOVE and 3 * size < n:
        stride = max(1, size // 100)
        count = n // stride
        keys, masses, rows = np.empty(count), np.empty(count), np.empty(count, np.int64)
        for k in range(count):
            i = k * stride
            keys[k], masses[k], rows[k] = abs(y[i] - fit[i]) / norms[i], 1.0, i
        i = _select(keys, masses, rows, count, size / stride)
        reach = abs(y[i] - fit[i]) / norms[i]

        far, near, count = np.empty(n), np.empty(n + 1, np.int64), np.int64(0)
        for i in range(n):
            close = abs(y[i] - fit[i]) <= reach * norms[i] + 100 * TIE
            far[i] = 0.0 if close else (-left[i] if y[i] > fit[i] else right[i])
            near[count] = i
            count += close
        part, data, folded = np.empty((p, count)), np.empty((3, count)), np.empty(p)
        trial, held, turned = np.empty(p), np.empty(p, np.int64), np.empty((p, p))
        for j in range(p):
            total = linear[j]
            for i in range(n):
                total += far[i] * XT[j, i]
            folded[j], trial[j], held[j] = total, beta[j], -1
            copy(edges[j], turned[j])
            for k in range(count):
                part[j, k] = XT[j, near[k]]
                if near[k] == basis[j]:
                    held[j] = k
        for k in range(count):
            data[0, k], data[1, k], data[2, k] = y[near[k]], left[near[k]], right[near[k]]
        status, more = _exchange(
            part, data[0], data[1], data[2], folded, count, trial, held, turned
        )
        pivots += more
        size *= 3
        if status != CONVERGED:
            continue
        project(XT, trial, n, far)
        crossed = 0
        for i in range(n):
            outside = abs(y[i] - fit[i]) > reach * norms[i] + 100 * TIE
            crossed += outside & ((y[i] - fit[i]) * (y[i] - far[i]) < 0) & (left[i] + right[i] > 0)
        if crossed == 0:
            copy(far, fit)
            for j in range(p):
                beta[j], basis[j] = trial[j], near[held[j]]
                copy(turned[j], edges[j])
            return CONVERGED, pivots
    status, more = _exchange(XT, y, left, right, linear, n, beta, basis, edges)
    project(XT, beta, n, fit)
    return status, pivots + more


@inner
def gather(XT: Array, rows: Array, n: int) -> tuple[Array, Array]:
    """The design of the first n `rows`, copied only if some are left out, and its row norms."""
    p = XT.shape[0]
    part = XT if n == XT.shape[1] else np.empty((p, n))
    norms = np.empty(n)
    for k in range(n):
        norms[k] = 1e-100
    for j in range(p):
        if n < XT.shape[1]:
            for k in range(n):
                part[j, k] = XT[j, rows[k]]
        for k in range(n):
            norms[k] += part[j, k] * part[j, k]
    for k in range(n):
        norms[k] = np.sqrt(norms[k])
    return part, norms


@kernel
def _minimise(
    XT: Array, y: Array, left: Array, right: Array, linear: Array,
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
            part, data[0], data[1], data[2], linear[b], n, fit, norms, beta[b], basis, edges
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
        costs = (spread(cost * share, count, n) for cost in (left, right))
        _minimise(XT, y, *costs, linear, beta, status, pivots)  # type: ignore[call-arg]
    return Solutions(beta, status, pivots)
