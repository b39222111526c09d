"""Responses with two times a row: intervals, delayed entry and truncation."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._frames.columns import some_rows
from .._frames.values import numbers, rows_text
from .._response import Response
from .._types import Array
from .expressions import Expression
from .stretches import Columns

_RIGHT, _EXACT, _LEFT, _BETWEEN = range(4)
"""R's codes for ``type="interval"``."""


def _with_gaps(part: Expression, columns: Columns, index: pd.Index, wanted: Array) -> Array:
    """Numbers that may be infinite, with NaN where they are missing or not wanted."""
    present = wanted & ~np.broadcast_to(part.missing(columns), len(index))
    values = np.full(len(index), np.nan)
    if len(part.columns) == 1 and "log" in part.label:  # the logarithm of an open end is open
        (name,) = part.columns
        if columns[name].dtype.kind == "f":
            values[present & np.isneginf(columns[name].to_numpy())] = -np.inf
            present = present & np.isnan(values)
    if present.any():
        if not present.all():
            columns = {name: some_rows(columns[name], present) for name in part.columns}
        values[present] = numbers(part.label, part(columns), index[present], infinite=True)
    return values


def read_ends(
    parts: Mapping[str, Expression], columns: Columns, index: pd.Index
) -> tuple[Array, Array]:
    """Each row's interval, in either of R's codings. A row that says nothing is open both ways."""
    every = np.ones(len(index), bool)
    first = _with_gaps(parts["value"], columns, index, every)
    if "event" not in parts:
        low, high = first, _with_gaps(parts["time2"], columns, index, every)
    else:
        code = _with_gaps(parts["event"], columns, index, every)
        if (unknown := ~np.isin(code, range(4)) & ~np.isnan(code)).any():
            raise InputError(
                f"With type='interval', {parts['event'].label!r} must be 0 (right-censored), 1 "
                f"(exact), 2 (left-censored) or 3 (interval), but it holds "
                f"{listing(np.unique(code[unknown]))} in {rows_text(index, unknown)}."
            )
        second = _with_gaps(parts["time2"], columns, index, code >= _LEFT)
        if (misplaced := (code == _LEFT) & ~np.isfinite(first) & np.isfinite(second)).any():
            raise InputError(
                f"With type='interval', a left-censored row has its bound in the first argument, "
                f"but that is open in {rows_text(index, misplaced)}. For lower and upper ends "
                "write Surv(lower, upper, type='interval2')."
            )
        if not (code > _EXACT).any():
            _warn_of_unused_ends(parts, columns, index, first, code == _EXACT)
        # As in R, a row that lacks an end which its code needs is missing.
        code = np.where((code == _BETWEEN) & (np.isnan(first) | np.isnan(second)), np.nan, code)
        low = np.where((code == _LEFT) | np.isnan(code), np.nan, first)
        high = np.select([code == _BETWEEN, code > _RIGHT], [second, first], np.nan)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _warn_of_unused_ends(
    parts: Mapping[str, Expression], columns: Columns, index: pd.Index, first: Array, exact: Array
) -> None:
    """A 0/1 flag is also a valid code, but then says that no row is an interval."""
    with suppress(InputError):  # an end that is not used may be anything
        unused = _with_gaps(parts["time2"], columns, index, exact)
        if (wider := np.isfinite(unused) & (unused > first)).any():
            warn(
                f"With type='interval', the code 1 means an exact value, so the upper ends of "
                f"{wider.sum():,} rows are ignored. If they are intervals, write "
                f"Surv({parts['value'].label}, {parts['time2'].label}, type='interval2'), with a "
                "missing upper end where there was no event."
            )


def between(low: Array, high: Array, labels: list[str], index: pd.Index) -> Response:
    """The response for these ends. If none is an interval and one side is open, it says so."""
    if (reversed_ := low > high).any():
        raise InputError(
            f"The lower end, {labels[0]!r}, lies above the upper end, {labels[1]!r}, in "
            f"{rows_text(index, reversed_)}. Swap the arguments, or mend those rows; an open end "
            "is missing or infinite."
        )
    if (empty := (low == np.inf) | (high == -np.inf)).any():
        cause = " A logarithm needs a positive upper end." if "log" in labels[1] else ""
        raise InputError(
            f"No finite value lies between the ends in {rows_text(index, empty)}.{cause} "
            "Mend or drop those rows."
        )
    exact, above, below = low == high, high == np.inf, low == -np.inf
    if (exact | above).all():
        return Response(y=low, event=exact)
    if (exact | below).all():
        return Response(y=-high, event=exact, sign=-1.0)
    y = np.where(below, high, low) / 2 + np.where(above, low, high) / 2
    return Response(y=y, event=~above, low=low, high=high)


def entered(y: Array, event: Array, entry: Array, labels: list[str], index: pd.Index) -> Response:
    if (late := entry >= y).any():
        raise InputError(
            f"The entry, {labels[0]!r}, is at or after the exit, {labels[1]!r}, in "
            f"{rows_text(index, late)}. Such a row was never at risk: mend or drop it. If the two "
            "are the ends of an interval, write Surv(lower, upper, type='interval2')."
        )
    return Response(y=y, event=event, entry=entry if np.isfinite(entry).any() else None)


def truncated(y: Array, bounds: Mapping[str, Array], label: str, index: pd.Index) -> Response:
    for side, bound in bounds.items():
        if (beyond := y <= bound if side == "left" else y >= bound).any():
            raise InputError(
                f"{label!r} lies at or beyond its {side} bound in {rows_text(index, beyond)}, but "
                "truncation means that no such row was sampled. Drop those rows, or move the "
                "bound; if they are censored there, write Censored in place of Truncated."
            )
    left, right = (bounds.get(side) for side in ("left", "right"))
    left, right = (b if b is not None and np.isfinite(b).any() else None for b in (left, right))
    event = np.ones(y.size, bool)
    if left is None and right is not None:
        return Response(y=-y, event=event, sign=-1.0, entry=-right)
    return Response(y=y, event=event, entry=left, cutoff=right)


def within_bounds(
    inner: Response, bounds: Mapping[str, Array], labels: list[str], index: pd.Index
) -> Response:
    """A censored response under truncation. A sampled value lies within its bounds, so those cut
    its interval."""
    low, high = np.sort(inner.sign * np.array(inner.ends), axis=0)
    left, right = (
        bounds.get(s, np.full(low.size, e)) for s, e in (("left", -np.inf), ("right", np.inf))
    )
    if inner.entry is not None:
        left = np.maximum(left, inner.entry)
    if (beyond := (high <= left) | (low >= right)).any():
        raise InputError(
            f"{labels[0]!r} lies at or beyond its bounds in {rows_text(index, beyond)}, but "
            "truncation means that no such row was sampled. Drop those rows, or move the bound."
        )
    if (low == high).all():
        return truncated(low, {"left": left, "right": right}, labels[0], index)
    found = between(np.maximum(low, left), np.minimum(high, right), labels * 2, index)
    entry, cutoff = (left, right) if found.sign > 0 else (-right, -left)
    if not np.isfinite([entry, cutoff]).any():
        return found
    return replace(found, entry=entry, cutoff=cutoff if np.isfinite(cutoff).any() else None)


def refuse_episodes(response: Response, cluster: Array | None) -> None:
    """Rows that each start where their cluster's last one stopped are one subject's history."""
    if response.entry is None or cluster is None:
        return
    order = np.lexsort((response.entry, cluster))
    same = np.diff(cluster[order]) == 0
    chained = same & np.isclose(response.entry[order][1:], response.y[order][:-1], 1e-9, 0)
    if chained.sum() > same.sum() / 2:
        raise InputError(
            f"{chained.sum():,} rows start where another row of their cluster stops, as when one "
            "subject's follow-up is split for time-varying covariates. These models cannot take "
            "those: each row must be a subject of its own. Keep one row a subject, with the first "
            "start, the last stop and event, and the covariates at entry."
        )
