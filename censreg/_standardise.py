"""The boundary: flip left censoring, sort, centre, scale and whiten, once for every method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._errors import InputError, listing
from ._factors import Factors
from ._response import Response
from ._sample import (
    MAD_TO_SD,
    NEGLIGIBLE_WEIGHT,
    Sample,
    free_directions,
    outside,
    sorted_quantile,
    varies_within,
)
from ._solvers.base.linear import CHUNK, grams, triangular_factor
from ._solvers.base.sorting import ascending
from ._types import Array


@dataclass(frozen=True)
class Observations:
    """Complete rows in the user's order and units."""

    response: Response
    X: Array
    names: list[str]
    weights: Array
    cluster: Array | None
    panel: Array | None
    variables: dict[str, Array]
    formula_variables: list[str]
    scale_design: Array | None
    scale_names: list[str]
    counts: Array | None = None
    log_unit: float | None = None
    groups: dict[str, Array] = field(default_factory=dict)
    replicate_scales: Array | None = None


MOST_IDLE = 0.25
"""Levels without events are refused if they hold more than this share of the rows."""
_MANY_ROWS = 100_000


def standardise(rows: Observations) -> Sample:
    """Build the Sample, or explain why these rows cannot identify the coefficients."""
    sample = _build(rows)
    _check_nesting(sample)
    if sample.scale_design is not None:
        _check_scale(sample, sample.scale_design)
    masses = sample.weights * np.array(sample.needed_rows(sample.informative))
    loose, idle = [], np.zeros(sample.n, bool)
    for events in _event_grams(sample, masses):
        if names := sample.unidentified(events):
            loose += names
            idle |= outside(sample.XT.T, free_directions(events))
    if not loose:
        return sample
    if sample.is_within or sample.count(idle) > MOST_IDLE * sample.nobs:
        lack = "has no events" if sample.low is None else "is censored on one side in every row"
        raise InputError(
            f"The events do not identify {listing(dict.fromkeys(loose))}: a factor level {lack}, "
            "or a term does not vary among them. Merge or drop that level or term."
        )
    return _with_idle_rows(rows, sample.unsorted(idle * sample.sides * int(sample.sign)))


def _event_grams(sample: Sample, masses: Array) -> Array:
    """As a rule some of many rows identify every coefficient, and the others only add to them."""
    design = sample.event_design()
    if sample.n > _MANY_ROWS:
        some = grams(design[:, ::50], masses[:, ::50]) / sample.n
        if not any(free_directions(gram).size for gram in some):
            return some
    return grams(design, masses) / sample.n


def _check_scale(sample: Sample, design: Array) -> None:
    """A scale needs rows that are bounded on both sides, if the data have such rows at all."""
    bounded = np.isfinite(sample.ends).all(axis=0)
    weights = sample.weights * (bounded if sample.low is None else 1.0)
    shift = np.r_[0.0, weights @ design[:, 1:] / weights.sum()]
    try:
        _triangle(design, shift, weights, sample.scale_names)
    except InputError as error:
        raise InputError(f"In scale=, among the rows that show a spread: {error}") from None


def _with_idle_rows(rows: Observations, idle: Array) -> Sample:
    aside = idle != 0
    sample = _build(replace(rows, response=rows.response.with_exact(aside)))
    aside = aside[sample.order]
    weights = np.where(aside, NEGLIGIBLE_WEIGHT, sample.weights / sample.weights[~aside].mean())
    return replace(sample, weights=weights, idle=idle[sample.order])


def _build(rows: Observations) -> Sample:
    X, names = rows.X, rows.names
    _check_counts(rows)
    levels = rows.groups.get("absorbed") if rows.panel is None else rows.panel[:, None]
    if levels is not None:
        X, names = _within(X, names, levels, rows.weights)
    # Every sum runs over the sorted rows, so that not even its rounding depends on their order.
    order = _canonical_order(rows.response, X, names, rows.weights)
    response, weights = rows.response.take(order), _averaging_one(rows.weights[order])
    XT, factor, constant = _whitened(X, names, order, weights)
    constant = constant if levels is None else None
    centre, scale = _location_and_scale(response.y, response.informative, weights)
    centre = centre if constant is not None or "absorbed" in rows.groups else 0.0
    groups = {name: codes[order] for name, codes in rows.groups.items()}
    for name in groups.keys() & {"stratum", "crossed"}:  # replicates are drawn in their order
        groups[name] = _renumbered(rows.groups[name], order)
    cluster = rows.groups.get("unit", rows.panel) if rows.cluster is None else rows.cluster
    return Sample(
        **vars(response.mapped(lambda values: (values - centre) / scale)),
        XT=XT,
        weights=weights,
        cluster=_renumbered(cluster, order),
        panel=_renumbered(rows.panel, order),
        order=order,
        centre=centre,
        scale=scale,
        factor=factor,
        constant=constant,
        names=names,
        variables=rows.variables,
        formula_variables=rows.formula_variables,
        scale_design=None if rows.scale_design is None else rows.scale_design[order],
        scale_names=rows.scale_names,
        counts=None if rows.counts is None else rows.counts[order],
        log_unit=rows.log_unit,
        groups=groups,
        replicate_scales=rows.replicate_scales,
    )


def _averaging_one(weights: Array) -> Array:
    weights = weights / weights.max()
    return weights / weights.mean()


def _centre_and_triangle(X: Array, names: list[str], weights: Array) -> tuple[Array, Array]:
    """The columns' means, or zeros without an intercept; and the triangular factor about them."""
    has_intercept = names[0] == "Intercept" and bool((X[:, 0] == 1).all())
    shift = np.r_[0.0, (weights @ X)[1:] / len(X)] * has_intercept
    return shift, _triangle(X, shift, weights, names)


def _whitened(
    X: Array, names: list[str], order: Array, weights: Array
) -> tuple[Array, Array, Array | None]:
    """`Sample`'s `XT`, `factor` and `constant`, for the rows of `X` in this order."""
    XT = np.empty(X.shape[::-1])
    chunks = [slice(start, start + CHUNK) for start in range(0, len(X), CHUNK)]
    for rows in chunks:
        XT[:, rows] = X.take(order[rows], axis=0).T
    has_intercept = names[0] == "Intercept" and bool((XT[0] == 1).all())
    shift, factor = _centre_and_triangle(XT.T, names, weights)
    whitener = np.linalg.inv(factor)
    factor[0] += factor[0, 0] * shift
    for rows in chunks:
        XT[:, rows] = whitener.T @ (XT[:, rows] - shift[:, None])
    if has_intercept:
        return XT, factor, np.eye(len(XT))[0]
    means = XT @ weights / len(X)
    constant = np.round(whitener @ means, 8)  # as with ~ 0 + factor
    return XT, factor, constant if np.allclose(X @ constant, 1, rtol=0, atol=1e-12) else None


def with_design(sample: Sample, X: Array, names: list[str]) -> Sample:
    """The same response on another design, whose rows are in the user's order."""
    weights = sample.weights if sample.idle is None else np.where(sample.idle, 1.0, sample.weights)
    weights = _averaging_one(weights)
    if sample.absorbed:
        X, names = _within(
            X, names, sample.unsorted(sample.absorbed.codes), sample.unsorted(weights)
        )
    XT, factor, constant = _whitened(X, names, sample.order, weights)
    wider = replace(sample, XT=XT, factor=factor, names=names, constant=constant)
    if loose := wider.unidentified(_event_grams(wider, (weights * sample.informative)[None])[0]):
        raise InputError(f"The events do not identify {listing(loose)}.")
    return wider


def with_designs(sample: Sample, blocks: Mapping[str, tuple[Array, list[str]]]) -> Sample:
    """The same sample with further named columns, whose rows are in the user's order."""
    designs = {name: design[sample.order] for name, (design, _) in blocks.items()}
    names = {name: columns for name, (_, columns) in blocks.items()}
    for parts in (["hurdle"], ["random"], ["exogenous", "instruments", "endogenous"]):
        if parts[0] in designs:
            together = np.hstack([designs[part] for part in parts])
            _centre_and_triangle(
                together, [n for part in parts for n in names[part]], sample.weights
            )
    return replace(sample, designs=designs, design_names=names) if blocks else sample


def with_scale(sample: Sample, design: Array, names: list[str]) -> Sample:
    """The same sample with a design for the log scale, whose rows are in the user's order."""
    sample = replace(sample, scale_design=design[sample.order], scale_names=names)
    _check_scale(sample, design[sample.order])
    return sample


def _check_counts(rows: Observations) -> None:
    events, (n, p) = int(rows.response.informative.sum()), rows.X.shape
    if events == 0:
        raise InputError(
            f"All {n} rows are censored: there are no events to fit. Check the event flag "
            "(1 or True marks an observed value) or the limits."
        )
    if events < p or n == p:
        raise InputError(
            f"{events} events in {n} rows cannot identify {p} coefficients "
            f"({listing(rows.names)}) and their errors. Use fewer terms."
        )


def _within(X: Array, names: list[str], levels: Array, weights: Array) -> tuple[Array, list[str]]:
    """The design less what the fixed effects of these `levels`, (n, k), explain of it."""
    if names[0] == "Intercept":
        X, names = X[:, 1:], names[1:]
    if not names:
        raise InputError("The fixed effects absorb the intercept. Add a term.")
    X = X - X.mean(axis=0)
    within = Factors(levels).demean(X, weights)
    fixed = np.abs(within).max(axis=0) <= 1e-7 * np.abs(X).max(axis=0)
    if fixed.any():
        raise InputError(
            f"{listing(np.array(names)[fixed])} does not vary within units, so the fixed effects "
            "absorb it. Drop it from the formula, or leave out panel= or absorb=."
        )
    return within, names


def _triangle(X: Array, shift: Array, weights: Array, names: list[str]) -> Array:
    """The triangular factor with a positive diagonal, unless a column is aliased."""
    R = triangular_factor(X, shift, weights)
    if not np.isfinite(R).all():
        raise InputError("The terms are too large to compute with. Rescale the covariates.")
    spread = np.linalg.norm(R, axis=0)
    # The second test catches a column whose spread is only the rounding of its mean.
    aliased = np.abs(np.diag(R)) <= np.maximum(1e-7 * spread, 1e-14 * np.abs(shift))
    if aliased.any():
        j = int(aliased.argmax())
        parts = np.abs(np.linalg.solve(R[:j, :j], R[:j, j])) * spread[:j] > 1e-5 * spread[j]
        if spread[j] <= 1e-14 * abs(shift[j]) or not parts.any():
            raise InputError(
                f"{names[j]!r} is constant in the rows used, so its coefficient is not "
                "identified. Drop it, or merge factor levels."
            )
        raise InputError(
            f"{names[j]!r} is aliased: it is a linear combination of "
            f"{listing(np.array(names[:j])[parts])}. Drop one of them, or centre the variable "
            "if this is a power of it."
        )
    return R * np.sign(np.diag(R))[:, None]


def _canonical_order(response: Response, X: Array, names: list[str], weights: Array) -> Array:
    """Sort by response, events first, then by covariates, so that row order changes nothing."""
    y, event = response.y, response.event
    order = ascending(y)
    same = np.diff(y[order]) == 0
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    if tied.size:
        rows = np.sort(order[tied])
        whitener = np.linalg.inv(_centre_and_triangle(X, names, _averaging_one(weights))[1])
        key = (X @ (whitener @ np.sqrt(np.arange(2.0, X.shape[1] + 2)) ** np.pi))[rows]
        others = (weights, response.upper, response.low, response.entry)
        keys = [values[rows] for values in others if values is not None]
        order[tied] = rows[np.lexsort((*keys, key, ~event[rows], y[rows]))]
    return order


def _location_and_scale(y: Array, observed: Array, weights: Array) -> tuple[float, float]:
    """The events' median and a spread that resists both outliers and ties. `y` is sorted."""
    low, centre, high = sorted_quantile(y[observed], weights[observed], [0.25, 0.5, 0.75])
    spreads = ((high - low) * MAD_TO_SD / 2, np.average(np.abs(y - centre), weights=weights))
    if not spreads[1] > 0:
        raise InputError(f"The response is {abs(centre):g} in every row. There is nothing to fit.")
    return float(centre), float(spreads[0] if spreads[0] > 1e-6 * spreads[1] else spreads[1])


def _renumbered(groups: Array | None, order: Array) -> Any:
    """Number groups by first appearance among the sorted rows, whatever their labels were."""
    if groups is None:
        return None
    _, first, codes = np.unique(groups[order], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def _check_nesting(sample: Sample) -> None:
    unit = sample.groups.get("unit", sample.panel)
    for cluster in (sample.cluster, sample.groups.get("crossed")):
        if unit is not None and cluster is not None and varies_within(cluster, unit):
            raise InputError(
                "Each unit of a panel or a random effect must lie within one cluster. Use coarser "
                "clusters."
            )
