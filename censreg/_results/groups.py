"""What a row's unit, or its absorbed levels, add to its linear predictor."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, NotOfferedError, warn
from .._estimators.grouped.random_effects import RandomEffects
from .._fitting.fit import Fit
from .._formula.groups import find_levels, level_index
from .._frames.frames import as_frame
from .._types import Array


class GroupEffect(NamedTuple):
    """For some rows, in the user's units."""

    mean: Array
    """(n,)"""
    variance: Array
    """What the data leave unknown of a fitted unit's random effect; 0 for a new unit."""
    is_new: Array
    slopes: Array | None = None
    """A random effect's derivatives in the parameters, as `Combinations` takes them, (n, P)."""


def random_model(fit: Fit, wanted: str = "random effects") -> RandomEffects:
    if fit.sample.unit is None:
        raise NotOfferedError(f"This fit has no {wanted}. Add a term such as (1 | id).")
    return fit.estimator.parametric


def covariance(fit: Fit) -> pd.DataFrame:
    model, names = random_model(fit), pd.Index(fit.sample.design_names["random"])
    root = model.root(fit.beta) * (model.lost_dimensions(fit.beta) < model.q)
    return pd.DataFrame(root @ root.T, names, names)


def predicted_effects(fit: Fit) -> pd.DataFrame:
    random_model(fit)
    (levels,) = fit.record.levels.values()
    return pd.DataFrame(
        fit.unit_effects.means, level_index(levels), fit.sample.design_names["random"]
    )


def of_units(fit: Fit, newdata: Any, Z: Array) -> GroupEffect:
    """`Z` is the rows' design of the random effects. Without its grouping a row is a new unit's."""
    sample, (levels,) = fit.sample, fit.record.levels.values()
    unit = np.full(len(Z), -1)
    if newdata is None:
        unit = sample.unsorted(sample.groups["unit"])
    elif levels.keys() <= set((frame := as_frame(newdata, "newdata")).columns):
        unit = find_levels(levels, frame)
    Z = Z * (unit >= 0)[:, None]
    means, covariances, slopes = (part[unit] for part in fit.unit_effects)
    slopes = np.einsum("ij,ijk->ik", Z, slopes)
    slopes[:, : sample.p] = slopes[:, : sample.p] @ sample.factor / (sample.sign * sample.scale)
    variance = np.einsum("ij,ijk,ik->i", Z, covariances, Z)
    return GroupEffect((Z * means).sum(axis=1), variance, unit < 0, slopes)


def of_levels(fit: Fit, newdata: Any) -> Array:
    """The sum of each row's absorbed effects; NaN where the fit does not identify it."""
    sample, factors = fit.sample, fit.sample.absorbed
    assert factors is not None
    fits = sample.to_response(fit.location @ sample.XT + fit.estimator.offset(fit.solution))
    offset = sample.unsorted(fits - fit.params @ fit.columns(sample.names))
    if newdata is None:
        return offset
    frame, sums = as_frame(newdata, "newdata"), factors.sums(offset[sample.order])
    codes = np.column_stack([find_levels(one, frame) for one in fit.record.levels.values()])
    places, known = codes.clip(0) + factors.starts, (codes >= 0).all(axis=1)
    for j in range(1, codes.shape[1]):  # levels that no rows link share no constant
        sets = factors.linked(0, j)
        known &= sets[places[:, 0]] == sets[places[:, j]]
    if not known.all():
        warn(
            f"{(~known).sum():,} of {known.size:,} rows are of an absorbed level that the fit has "
            "no effect for, so their predictions are NaN."
        )
    effects = factors.solver(np.ones(sample.n))(sums[:, None])[:, 0]
    return np.where(known, effects[places].sum(axis=1), np.nan)


def refuse_intervals(fit: Fit) -> None:
    if fit.sample.absorbed:
        raise InputError(
            "An absorbed level's effect has no standard error, so one row's prediction has no "
            "interval. Use margins(at=...), or write the factor as a term."
        )
