"""Which rows lie at a known limit, allowing for the rounding that files and tables bring."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import listing, warn
from .._types import Array

DOUBLE = float(np.finfo(float).eps)
_PILE = 5
"""So many rows are no coincidence."""
_MOST_LIMITS = 100


def _spread(y: Array) -> float:
    some = y[:: 1 + len(y) // 10_000]
    distances = np.abs(some - np.median(some))
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0


def within_precision(y: Array, limit: Array, precision: float) -> Array:
    """The rows that differ from their limit only in the last bits that the data holds."""
    gap, spread = np.abs(y - limit), _spread(y)
    stored = np.minimum(2 * precision * np.abs(y), 1e-2 * spread)
    return gap <= np.maximum(stored, 4 * DOUBLE * (np.abs(y) + spread))


def rounded_off(y: Array, limit: Array) -> Array:
    """The rows that crowd within a hair of their limit, as 2884.61 does of 150000 / 52."""
    gap, spread = np.abs(y - limit), _spread(y)
    hair = np.clip(1e-4 * np.abs(y), 1e-6 * spread, 1e-3 * spread)
    near = (gap > 0) & (gap <= hair)
    by_chance = ((gap > hair) & (gap <= 21 * hair)).sum() / 20
    if near.sum() < _PILE:  # a few count only if they are tied, at a limit that no row reaches
        tied = pd.Series(y[near]).duplicated(keep=False).to_numpy()
        near[near] = tied & ~np.isin(limit[near], limit[gap == 0])
    return near & (near.sum() > 10 * by_chance)


def warn_of_piles(label: str, y: Array, side: str, limit: Array | None) -> None:
    """Many rows at the response's extreme, where no limit is, are likely a floor or a top code."""
    groups = [y]
    if limit is not None:
        codes, distinct = pd.factorize(limit)
        reached = set(codes[y == limit].tolist())
        if len(distinct) <= _MOST_LIMITS:
            # Rows without a limit are often those that are known to be observed.
            finite = np.flatnonzero(np.isfinite(distinct)) if reached else range(len(distinct))
            groups = [y[codes == k] for k in finite if k not in reached]
        elif reached:
            return
    for values in groups:
        inward = values if side == "left" else -values
        if (inward == inward.min()).sum() < _PILE:
            continue
        counts = np.unique(inward, return_counts=True)[1]
        if len(counts) > 10 and counts[0] > 3 * counts[1:11].max():
            extreme, word = (
                (values.min(), "lowest") if side == "left" else (values.max(), "highest")
            )
            warn(
                f"{counts[0]:,} rows share the {word} value of {label!r}, {extreme.item()!r}, but "
                "no limit reaches them, so they count as observed. If they are censored, give "
                f"them the limit {side}={extreme.item()!r}."
            )
            return


def warn_of_other_side(y: Array, event: Array, side: str) -> None:
    """Non-detects lie at a few of the lowest values, and no follow-up ends only there."""
    outward = y if side == "right" else -y
    censored = outward[~event]
    if censored.size < _PILE or not event.any():
        return
    if np.unique(censored).size * _PILE > censored.size:
        return
    # A few detects may lie below a high limit, but most lie above most limits.
    within, top = np.quantile(outward[event], [0.25, 0.9])
    if np.median(censored) <= within and censored.max() < top:
        low, mend = ("lowest", "add type='left'") if side == "right" else ("highest", "drop type=")
        warn(
            f"The {censored.size:,} censored rows lie at a few of the {low} values "
            f"({listing(np.unique(y[~event]).round(4), 4)}), but are read as censored on the "
            f"{side}. If they lie on the other side of those limits, as non-detects do, {mend}."
        )
