"""Weighted least squares for many weight vectors at once.

Sums over rows use `np.dot`, since ``@`` holds the GIL when its result is small.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .compiled import leaf
from .loops import dot, sum_rows

CHUNK = 8192
"""Rows handled at a time, so that temporaries stay in the processor's cache."""
_MANY_COLUMNS, _FEW_PRODUCTS = 30, 60_000
_WELL_CONDITIONED = 1e-3
"""The least eigenvalue of the columns' cosines for which Cholesky's factor is exact enough."""


def _gram(XT: Array, weights: Array) -> Array:
    """Return ``X' diag(w) X``. With weights of one sign, BLAS can use its symmetry."""
    if len(XT) >= _MANY_COLUMNS:
        for sign in (1, -1):
            if (sign * weights >= 0).all():
                root = XT * np.sqrt(sign * weights)
                return sign * np.dot(root, root.T)
    return np.dot(XT * weights, XT.T)


def grams(XT: Array, weights: Array) -> Array:
    """``X' diag(w) X`` for each row w of `weights`: (B, p, p)."""
    p, n = XT.shape
    if n * p * p <= _FEW_PRODUCTS and len(weights) >= p:
        return np.dot(weights, (XT[:, None] * XT).reshape(p * p, n).T).reshape(len(weights), p, p)
    out = np.zeros((len(weights), p, p))
    for start in range(0, n, CHUNK):
        part, mass = XT[:, start : start + CHUNK], weights[:, start : start + CHUNK]
        if len(weights) < p:
            for b, row in enumerate(mass):
                out[b] += _gram(part, row)
        else:
            part, mass = np.ascontiguousarray(part), np.ascontiguousarray(mass)
            for j in range(p):
                out[:, j] += np.dot(mass, (part * part[j]).T)
    return out


def _blocks(X: Array, shift: Array, weights: Array) -> Iterator[Array]:
    for start in range(0, len(X), CHUNK):
        block = np.subtract(X[start : start + CHUNK].T, shift[:, None], order="C")
        block *= np.sqrt(weights[start : start + CHUNK] / len(X))
        yield block


@np.errstate(all="ignore")
def triangular_factor(X: Array, shift: Array, weights: Array) -> Array:
    """R of the QR factorisation of the (n, p) ``X - shift``, under weights that average 1.

    Cholesky's way is the quicker, but loses twice the digits, so it needs little collinearity.
    """
    gram = np.asarray(sum(np.dot(block, block.T) for block in _blocks(X, shift, weights)))
    sizes = np.sqrt(np.diag(gram))
    if 1e-100 < sizes.min() <= sizes.max() < 1e100:
        cosines = gram / sizes / sizes[:, None]
        if np.linalg.eigvalsh(cosines)[0] > _WELL_CONDITIONED:
            return np.asarray(np.linalg.cholesky(cosines).T * sizes)
    R = np.zeros_like(gram)
    for block in _blocks(X, shift, weights):
        R = np.asarray(np.linalg.qr(np.vstack([R, block.T]), mode="r"))
    return R


def solve_symmetric(matrices: Array, vectors: Array) -> Array:
    """Solve (B, p, p) systems for (B, p); a singular one gets its least-norm answer."""
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return times(np.linalg.pinv(matrices, hermitian=True), vectors)


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply each of B matrices by its own vector."""
    return np.einsum("bjk,bk->bj", matrices, vectors)


def least_squares(XT: Array, y: Array, weights: Array) -> Array:
    """Coefficients (B, p) for a response of shape (n,) or (B, n)."""
    return solve_symmetric(grams(XT, weights), np.dot(weights * y, XT.T))


def ratio(top: Array | float, bottom: Array, otherwise: Array | float = 0.0) -> Array:
    """``top / bottom``, or `otherwise` where `bottom` is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = np.asarray(top / bottom)
    np.copyto(result, otherwise, where=~(bottom > 0))
    return result


class Regression(NamedTuple):
    """One weighted least-squares problem, for a kernel that solves it again and again."""

    XT: Array
    """(p, n)"""
    weights: Array
    cholesky: Array
    """The lower Cholesky factor of ``X' diag(weights) X``, (p, p)."""
    scratch: Array
    """Working storage, (n,)."""


@leaf
def factor_gram(regression: Regression) -> bool:
    """Write the Cholesky factor of ``X' diag(w) X``, and return whether that is non-singular."""
    XT, weights, cholesky, scratch = regression
    p, n = XT.shape
    regular = True
    for j in range(p):
        for i in range(n):
            scratch[i] = weights[i] * XT[j, i]
        for k in range(j + 1):
            whole = dot(scratch, XT[k], n)
            rest = whole - dot(cholesky[j], cholesky[k], k)
            cholesky[j, k] = rest / cholesky[k, k] if k < j else np.sqrt(rest)
        regular &= rest > 1e-14 * whole
    return regular


@leaf
def regress(regression: Regression, response: Array, step: Array, beta: Array) -> None:
    """Write the least-squares coefficients to `step`, and add them to `beta`."""
    XT, weights, cholesky, scratch = regression
    p, n = XT.shape
    for i in range(n):
        scratch[i] = weights[i] * response[i]
    sum_rows(XT, scratch, step)
    for j in range(p):
        step[j] = (step[j] - dot(cholesky[j], step, j)) / cholesky[j, j]
    for j in range(p - 1, -1, -1):
        for k in range(j + 1, p):
            step[j] -= cholesky[k, j] * step[k]
        step[j] /= cholesky[j, j]
        beta[j] += step[j]
