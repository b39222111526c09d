"""Quantiles, survival and tail means of the response: the linear predictor plus the errors' law."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, check_number, warn
from .._fitting.fit import Fit
from .._frames.frames import as_frame, per_row
from .._inference.replay import replay
from .._sample import Sample
from .._solvers.base.solution import Solutions
from .._types import Array
from . import rows
from .combinations import Combinations
from .error_law import Law, ParametricLaw, empirical_law, error_law
from .logarithm import scale_maps
from .prediction import centres, linear_predictor, on_response_scale
from .scales import scale_gradient

Reading = Callable[[Law, Array], Array]
"""What is read off a law for linear predictors, (m, 1): an (m, k) array."""

_MOST_RESAMPLED = 20_000


def _quantile_at(levels: Array, law: Law, centre: Array) -> Array:
    return centre + law.quantile(levels)


def _survival_at(cuts: Array, law: Law, centre: Array) -> Array:
    return law.survival(cuts - centre)


def _seen(values: Array, centre: pd.Series) -> Array:
    if (~np.isfinite(values.T) & centre.notna().to_numpy()).any():
        warn("Some values lie in a tail of the errors that the data do not reach: they are NaN.")
    return np.where(np.isfinite(values), values, np.nan)


def _replicate(
    sample: Sample, matrix: Array, read: Reading, found: Solutions, b: int, weights: Array
) -> Array:
    centre = matrix @ sample.to_params(found.beta[b])
    return read(empirical_law(sample, found, b, weights), centre[:, None]).ravel()


def _resampled(found: Combinations, matrix: Array, read: Reading, alpha: float) -> Array:
    """Percentiles of replicates in which the law is estimated again, with the coefficients."""
    from scipy.special import ndtr

    size = len(found.values)
    if size > _MOST_RESAMPLED:
        raise InputError(
            f"Intervals for {size:,} values would take too much memory. Ask for at most "
            f"{_MOST_RESAMPLED:,} at a time, by passing fewer rows as newdata."
        )
    statistic = partial(_replicate, found.fit.sample, np.nan_to_num(matrix), read)
    draws = np.sort(replay(found.fit, statistic, size), axis=0)
    outside = np.floor(ndtr(-found.critical(alpha)) * (len(draws) + 1)).astype(int).clip(1) - 1
    bounds = np.column_stack([draws[at, np.arange(size)] for at in (outside, -1 - outside)])
    return np.where(np.isfinite(bounds) & ~found.verdicts.withheld[:, None], bounds, np.nan)


class Distribution:
    """The response's distribution in each row of `newdata`."""

    def __init__(self, assessment: Assessment, newdata: Any) -> None:
        self.assessment, self.newdata = assessment, newdata
        self.fit: Fit = assessment.fit
        self.law, self.centre = error_law(self.fit, newdata), centres(assessment, newdata)
        self.column = self.centre.to_numpy()[:, None]

    def quantiles(self, taus: Any, scale: str, alpha: float | None) -> pd.DataFrame:
        levels = np.array([check_number("tau", tau, 0, 1) for tau in np.ravel(taus).tolist()])
        back, read = scale_maps(self.fit, scale)[1], partial(_quantile_at, levels)
        values = _seen(read(self.law, self.column), self.centre)
        if alpha is None:
            return pd.DataFrame(back(values), self.centre.index, levels)
        found, bounds = self._intervals(values, levels, read, alpha)
        at = pd.Index(levels, name="tau")
        return self._frame("quantile", at, back(values), back(bounds), found)

    def survival(self, times: Any, scale: str, alpha: float | None) -> pd.DataFrame:
        times, law = np.ravel(times), self.law
        cuts = on_response_scale(self.fit, "times", times, scale)
        read = partial(_survival_at, cuts)
        values = _seen(
            np.where(cuts == -np.inf, self.column * 0 + 1, read(law, self.column)), self.centre
        )
        if alpha is None:
            return pd.DataFrame(values, self.centre.index, times)
        places = np.where(np.isfinite(cuts), cuts, self.column)
        found, bounds = self._intervals(places, 1 - values, read, alpha)
        if isinstance(law, ParametricLaw):  # a later quantile is a higher chance at this time
            moves = (bounds - places.reshape(-1, 1)).T.reshape(2, *places.shape)
            bounds = np.column_stack([read(law, self.column + move).ravel() for move in moves])
        return self._frame("survival", pd.Index(times, name="time"), values, bounds, found)

    def beyond(self, survived: Any) -> pd.Series:
        if np.ndim(survived) or isinstance(survived, str):
            given = self.newdata
            frame = self.centre.to_frame() if given is None else as_frame(given, "newdata")
            survived = per_row(frame, survived, "survived")
        errors = on_response_scale(self.fit, "survived", survived, "response") - self.column[:, 0]
        return self.centre + _seen(self.law.mean_beyond(errors), self.centre)

    def _intervals(
        self, places: Array, levels: Array, read: Reading, alpha: float
    ) -> tuple[Combinations, Array]:
        """Of tobit's quantiles at `places`, (m, k), by the delta method; or else of `read`."""
        check_number("alpha", alpha, 0, 1)
        matrix, count = rows.matrix(self.fit, self.newdata).to_numpy(), places.shape[1]
        gradient = design = np.repeat(matrix, count, axis=0)
        if isinstance(self.law, ParametricLaw):
            by_scale = np.repeat(scale_gradient(self.fit, self.newdata), count, axis=0)
            gradient = np.hstack([design, (places - self.column).reshape(-1, 1) * by_scale])
        levels = np.nan_to_num(levels, nan=0.5).clip(1e-12, 1 - 1e-12)

        def quantiles(fit: Fit) -> Array:
            centre = linear_predictor(fit, self.newdata)[:, None]
            return _quantile_at(levels, error_law(fit, self.newdata), centre)

        def under(other: Fit) -> Array:
            with np.errstate(invalid="ignore"):
                return (places + quantiles(other) - quantiles(self.fit)).ravel()

        values = places.ravel()
        found = Combinations(
            self.assessment, gradient, values, under=under, reads=values, predicts=design
        )
        if isinstance(self.law, ParametricLaw):
            return found, found.intervals(alpha)
        return found, _resampled(found, matrix, read, alpha)

    def _frame(
        self, name: str, at: pd.Index, values: Array, bounds: Array, found: Combinations
    ) -> pd.DataFrame:
        found.warn_of(found.verdicts.doubted, found.verdicts, "predictions", "are in doubt")
        low, high = np.where(np.isnan(values.reshape(-1, 1)), np.nan, bounds).T
        columns = {name: values.ravel(), "ci_lower": low, "ci_upper": high}
        index = pd.MultiIndex.from_product([self.centre.index.to_flat_index(), at])
        return pd.DataFrame({**columns, "doubt": found.verdicts.doubts()}, index)
