"""Khan and Tamer's objective on several variables, for many trial coefficients at once.

The trials of one round of the search, a cloud, lie close together. Box sums are kept for their
envelope, in which a row counts if it counts in any trial. No trial's sum exceeds the envelope's, so
most boxes add nothing. In the rest, a trial only takes off the few open rows: those that count in
some trials and not in others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array, Index
from ..base.compiled import empty, inner, kernel, leaf, unsigned
from ..base.loops import (
    BITS,
    WIDTH,
    add_positive_squares,
    fit_range,
    list_flagged,
    new_flags,
    project,
    trailing_zeros,
)
from .khan_tamer_line import ABOVE, BELOW, Points, counts

_BLOCK = 2 * WIDTH
"""Trials are taken this many at a time."""


class BoxSums(NamedTuple):
    """The boxes of B weight vectors, laid end to end, and their sums at the last envelope."""

    firsts: Array
    """Vector b has the boxes from ``firsts[b]`` up to ``firsts[b + 1]``."""
    starts: Array
    members: Array
    """Among them, point a lies in the boxes ``members[starts[b, a]:starts[b, a + 1]]``."""
    pair_weights: Array
    """The weight of each box's pair of corners, (boxes,)."""
    counted: Array
    """Whether each row counts, (B, side, n)."""
    sums: Array
    """(side, boxes)"""


class _OpenRows(NamedTuple):
    changes: Array
    """How each trial's count of the row differs from the envelope's, (open rows, K)."""
    marks: Array
    """A bit for each open row that lies in the box, (words, boxes)."""


@leaf
def _add_to_boxes(sums: Array, box_sums: BoxSums, b: Index, at: Index, change: float) -> None:
    for e in range(box_sums.starts[b, at], box_sums.starts[b, at + 1]):
        sums[box_sums.members[e]] += change


@kernel
def start_sums(points: Points, box_sums: BoxSums) -> None:
    """Set the sums to what they are while no row counts."""
    for b in range(points.mass.shape[0]):
        masses = box_sums.sums[BELOW][box_sums.firsts[b] :]
        for a in range(points.mass.shape[1]):
            _add_to_boxes(masses, box_sums, b, a, points.mass[b, a])
    for box in range(box_sums.sums.shape[1]):
        box_sums.sums[ABOVE, box] = (points.tau - 1) * box_sums.sums[BELOW, box]
        box_sums.sums[BELOW, box] *= -points.tau


@leaf
def _move_envelope(
    cloud: Array, points: Points, box_sums: BoxSums, b: Index, opened: Array
) -> tuple[int, int]:
    """Bring the sums to this cloud. Lists each side's open rows, and says how many they are."""
    open_above = open_below = 0
    for i in range(points.y.size):
        weight, y, event = points.weights[b, i], points.y[i], points.event[i]
        if weight > 0:
            lowest, highest = fit_range(cloud, points.XT, i)
            above, below = counts(ABOVE, y - lowest, event), counts(BELOW, y - highest, event)
            opened[ABOVE, open_above] = opened[BELOW, open_below] = i
            open_above += above != counts(ABOVE, y - highest, event)
            open_below += below != counts(BELOW, y - lowest, event)
            for side in range(2):
                ever = above if side == ABOVE else below
                if ever != box_sums.counted[b, side, i]:
                    box_sums.counted[b, side, i] = ever
                    sums = box_sums.sums[side][box_sums.firsts[b] :]
                    _add_to_boxes(sums, box_sums, b, points.point[i], weight if ever else -weight)
    return open_above, open_below


@inner
def _open_rows(
    cloud: Array, points: Points, box_sums: BoxSums, b: Index, side: Index, rows: Array
) -> _OpenRows:
    size, boxes = cloud.shape[1], box_sums.firsts[b + 1] - box_sums.firsts[b]
    changes, x = empty((rows.size, size)), empty(len(cloud))
    marks = empty((rows.size // BITS + 1, boxes), np.uint64)
    for word in range(marks.shape[0]):
        for box in range(boxes):
            marks[word, box] = 0
    for row in range(rows.size):
        i, own = rows[row], changes[row]
        weight, y, event, at = points.weights[b, i], points.y[i], points.event[i], points.point[i]
        for j in range(x.size):
            x[j] = points.XT[j, i]
        project(cloud, x, size, own)
        for k in range(size):
            own[k] = weight * (counts(side, y - own[k], event) - 1.0)
        words, bit = marks[row // BITS], unsigned(1) << unsigned(row % BITS)
        for e in range(box_sums.starts[b, at], box_sums.starts[b, at + 1]):
            words[box_sums.members[e]] |= bit
    return _OpenRows(changes, marks)


@inner
def _add_squares(sums: Array, pair_weights: Array, rows: _OpenRows, totals: Array) -> None:
    """Add one side of the objective to each trial's total."""
    (changes, marks), size = rows, totals.size
    varies, shared = new_flags(sums.size), 0.0
    for box in range(sums.size):
        varies[box] = marks[0, box] != 0
    for word in range(1, marks.shape[0]):
        for box in range(sums.size):
            varies[box] |= marks[word, box] != 0
    for box in range(sums.size):
        excess = sums[box] if sums[box] > 0 else 0.0
        shared += pair_weights[box] * excess * excess * (varies[box] == 0)
        varies[box] &= excess > 0
    for k in range(size):
        totals[k] += shared
    varying, inside = empty(sums.size, np.uint32), empty(len(changes), np.int64)
    for e in range(list_flagged(varies, varying)):
        at, count = varying[e], unsigned(0)
        for word in range(marks.shape[0]):
            bits = marks[word, at]
            while bits:
                inside[count] = word * BITS + np.int64(trailing_zeros(bits))
                count, bits = count + unsigned(1), bits & (bits - unsigned(1))
        add_positive_squares(totals, pair_weights[at], sums[at], changes, inside, count)


@kernel
def _cloud_sums(clouds: Array, points: Points, box_sums: BoxSums, out: Array) -> None:
    opened = empty((2, points.y.size), np.int64)
    for b in range(clouds.shape[0]):
        first, last = box_sums.firsts[b], box_sums.firsts[b + 1]
        how_many = _move_envelope(clouds[b], points, box_sums, b, opened)
        for side in range(2):
            rows = _open_rows(clouds[b], points, box_sums, b, side, opened[side][: how_many[side]])
            sums, pair_weights = box_sums.sums[side][first:last], box_sums.pair_weights[first:last]
            _add_squares(sums, pair_weights, rows, out[b])


def cloud_sums(trials: Array, points: Points, box_sums: BoxSums) -> Array:
    """The weighted squares of the boxes' positive sums at coefficients (B, K, p): (B, K)."""
    size = trials.shape[1]
    padded = np.minimum(np.arange(size + -size % _BLOCK), size - 1)
    out = np.zeros((len(trials), padded.size))
    _cloud_sums(np.ascontiguousarray(trials[:, padded].transpose(0, 2, 1)), points, box_sums, out)
    return out[:, :size]
