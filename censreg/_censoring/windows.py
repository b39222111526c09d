"""Which rows, with what kernel weight, enter the curve that speaks for each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from .._sample import cells
from .._solvers.base.loops import index_type
from .._solvers.product_limits.windowed import Windows
from .._types import Array

_LATTICES = (32, 16, 8, 4, 2)
"""Lattice points to a bandwidth, finest first."""


def group_windows(group: Array) -> Windows:
    """One window, with equal weights, for each value of `group`."""
    starts = np.r_[0, np.cumsum(np.bincount(group))]
    rows = np.argsort(group, kind="stable") if starts.size > 2 else np.arange(group.size)
    return Windows(starts, rows.astype(index_type(group.size)), np.ones(group.size), group)


def kernel_windows(
    scaled: Array, cell: Array, max_pairs: int | None = None, coarse: bool = False
) -> tuple[Windows, int | None]:
    """Epanechnikov windows over (n, k) variables in units of their bandwidths, within cells.

    Returns the windows, and the lattice's points to a bandwidth if exact ones would not fit.
    `coarse` goes straight to the coarsest lattice.
    """
    from scipy.spatial import KDTree

    n = len(scaled)
    points = np.column_stack([scaled, 3.0 * cell])  # rows of different cells are never in reach
    tree = KDTree(points, balanced_tree=False)
    for lattice in _LATTICES[-1:] if coarse else (None, *_LATTICES):
        # Only the coarsest lattice may grow with n: by then a finer one buys little but memory.
        growing = 20 * n if lattice == _LATTICES[-1] else 0
        budget = max_pairs or max(2_000_000, growing)
        anchors, window = _anchors(points, lattice)
        pairs = float(n * len(anchors))
        if pairs > budget:
            probes = anchors[:: max(1, len(anchors) // 300)]
            pairs = (
                len(anchors) * tree.query_ball_point(probes, 1, np.inf, return_length=True).mean()
            )
        if pairs <= budget:
            return _collect(tree, anchors, window, int(pairs // 100_000) + 1), lattice
    raise InputError(
        f"Kernel windows over {scaled.shape[1]} continuous variables and {n:,} rows would hold "
        f"about {pairs:,.0f} pairs, past the limit of {budget:,}. Name fewer variables in Beran, "
        "use RiskScore() or Strata, which scale, or raise Beran(max_pairs=...)."
    )


def _anchors(points: Array, lattice: int | None) -> tuple[Array, Array]:
    """The distinct points, or their nearest lattice points, and which of them each row has."""
    if lattice is None:
        window = cells(list(points.T), len(points))
    else:
        points = np.round(points * lattice)
        whole = points.max() < 2**31
        window = cells([x.astype(np.int32) if whole else x for x in points.T], len(points))
    anchors = np.empty((window.max() + 1, points.shape[1]))
    anchors[window] = points
    return anchors / (lattice or 1), window


def _collect(tree: Any, anchors: Array, window: Array, batches: int) -> Windows:
    n = tree.n
    sizes, rows, kernel = [], [], []
    for part in np.array_split(anchors, min(batches, len(anchors))):
        near = type(tree)(part).sparse_distance_matrix(tree, 1.0, np.inf, output_type="ndarray")
        near = near[near["v"] < 1 - 1e-12]
        anchor, row = np.divmod(np.sort(near["i"] * n + near["j"]), n)
        weight = np.ones(row.size)
        for j in range(part.shape[1] - 1):
            weight *= 1 - (part[anchor, j] - tree.data[row, j]) ** 2
        sizes.append(np.bincount(anchor))
        rows.append(row.astype(index_type(n)))
        kernel.append(weight)
    starts = np.r_[0, np.cumsum(np.concatenate(sizes))]
    return Windows(starts, np.concatenate(rows), np.concatenate(kernel), window)


def smoother(windows: Windows) -> Any:
    """The sparse (windows, n) matrix of kernel weights."""
    from scipy.sparse import csr_array

    shape = (windows.starts.size - 1, windows.window.size)
    starts = windows.starts.astype(index_type(windows.rows.size))  # or SciPy widens the rows
    return csr_array((windows.kernel, windows.rows, starts), shape=shape)
