"""Predictions with intervals: of the uncensored response, its antilogarithm, or as recorded."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, check_choice, listing, warn
from .._estimators.registry import CENTRE, MEAN, MEDIAN, QUANTILE
from .._fitting.fit import Fit
from .._formula.other_scale import warn_of_other_scale
from .._types import Array
from . import readings
from . import rows as fitted_rows
from .combinations import Combinations
from .conditional import Conditional
from .groups import refuse_intervals
from .logarithm import Map, scale_maps
from .observed import limits


def on_response_scale(fit: Fit, name: str, values: Any, scale: str) -> Array:
    """Read times, and warn of those that look as if their logarithm had been forgotten."""
    try:
        given = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {listing(np.ravel(values), 3)}.") from None
    with np.errstate(divide="ignore", invalid="ignore"):
        times = scale_maps(fit, scale)[0](given)
    times = np.where(np.isnan(times) & ~np.isnan(given), -np.inf, times)  # before every time
    y, logarithm = fit.sample.to_response(fit.sample.y), fit.record.log_base
    far = np.isfinite(times) & (times > y.max() + np.ptp(y))
    undo = "pass scale='original'" if logarithm and name == "times" else ""
    if far.any() and scale == "response":
        warn(
            f"{name} is on the scale of {fit.record.response!r}, whose largest value is "
            f"{y.max():.3g}, but holds {listing(times[far], 3)}. Put it on that scale"
            + (f", or {undo}." if undo else ".")
        )
    else:
        warn_of_other_scale(name, given, logarithm, y, original=scale == "original", remedy=undo)
    return times


def identified(rows: Combinations) -> Array:
    """The predictions, with NaN and a warning for those that the data do not identify."""
    rows.warn_of(rows.early.unidentified, rows.early, "predictions", "are NaN")
    return rows.estimates


def centres(assessment: Assessment, newdata: Any) -> pd.Series:
    """The linear predictor, for uses in which a wrong level would do no harm."""
    fit = assessment.fit
    matrix = fitted_rows.matrix(fit, newdata)
    values = matrix.to_numpy() @ fit.params
    slopes = Combinations(assessment, matrix.to_numpy() - fitted_rows.mean_row(fit), values)
    return pd.Series(identified(slopes), matrix.index)


def warn_of_competing_events(fit: Fit) -> None:
    if fit.record.competing:
        warn(
            f"In this fit {fit.record.competing}. If some are competing events, this is the "
            "survival in a world without them, and 1 less it overstates the risk. For the risk "
            "itself use censreg.curves(..., cause=)."
        )


def location_under(other: Fit, fit: Fit, newdata: Any) -> Array:
    """Another fit's linear predictor. Under another law, that is the same quantile of it."""
    if fit.parametric and other.parametric and other.parametric.law != fit.parametric.law:
        with suppress(InputError):  # a hurdle or instruments leave no such quantile
            level = fit.parametric.errors_law(fit.beta).cdf(np.zeros(1))
            return readings.quantile(level, Conditional(other, newdata).fitted)[:, 0]
    return np.asarray(fitted_rows.matrix(other, newdata).to_numpy() @ other.params)


def linear_predictions(
    assessment: Assessment, newdata: Any, matrix: Array, values: Array | None = None
) -> Combinations:
    fit = assessment.fit
    values = matrix @ fit.params if values is None else values
    return Combinations(
        assessment,
        matrix,
        values,
        under=partial(location_under, fit=fit, newdata=newdata),
        reads=values if fit.parametric else None,
        predicts=None if newdata is None else matrix,
    )


def with_group_effects(assessment: Assessment, newdata: Any) -> Combinations:
    """The linear predictor, plus the effects of each row's fitted unit or absorbed levels."""
    fit = assessment.fit
    rows = Conditional(fit, newdata)
    own = rows.group_effect
    gradient = (
        rows.X
        if own.slopes is None
        else np.pad(rows.X, [(0, 0), (0, fit.beta.size - fit.sample.p)]) + own.slopes
    )
    return Combinations(
        assessment,
        gradient,
        rows.fitted.location[:, 0],
        noise=own.variance,
        under=lambda other: Conditional(other, newdata).fitted.location[:, 0],
        predicts=None if newdata is None else rows.X,
    )


def predict(assessment: Assessment, newdata: Any, scale: str) -> pd.Series:
    fit = assessment.fit
    if newdata is not None or scale != "response" or fit.record.levels:
        return Prediction(assessment, newdata, scale).predicted_mean
    matrix, values = fitted_rows.fitted_matrix(fit), fitted_rows.fitted(fit).to_numpy()
    return pd.Series(
        identified(linear_predictions(assessment, None, matrix, values)), fit.record.index
    )


def is_quantile(fit: Fit) -> bool:
    """Whether the fit carries over to any increasing function of the response."""
    return fit.method.estimates in (QUANTILE, MEDIAN, CENTRE) and fit.sample.panel is None


def within_the_data(fit: Fit, count: int) -> Array:
    """What `reads` is for a quantity that needs the errors' law only between the limits."""
    return np.full(count, fit.sample.to_response(np.median(fit.sample.y)))


def _observed_mean(assessment: Assessment, newdata: Any, ends: list[Array]) -> Combinations:
    fit = assessment.fit
    if fit.parametric is None:
        raise InputError(
            f"The {fit.target} of the uncensored response does not give that of the censored one. "
            "Use method='tobit' for its mean, or a quantile method such as 'clad'."
        )
    rows, read = Conditional(fit, newdata), partial(readings.observed, [e[:, None] for e in ends])
    values, gradient = read(rows.fitted)[:, 0], rows.gradient(read)
    gradient[:, : fit.sample.p] += 1e-12 * rows.X  # a row far beyond its limit keeps its doubts
    noise = rows.group_effect.variance
    if noise.any():  # the mean's slope in the location is the chance of not being censored
        noise = noise * readings.probability([e[:, None] for e in ends], rows.fitted)[:, 0] ** 2
    return Combinations(
        assessment,
        gradient,
        values,
        noise=noise,
        under=lambda other: read(Conditional(other, newdata).fitted)[:, 0],
        reads=within_the_data(fit, values.size),
        predicts=None if newdata is None else rows.X,
    )


def _undone(fit: Fit) -> str:
    """What the linear predictor is once its logarithm is undone."""
    if is_quantile(fit):
        return "conditional median" if fit.target == MEDIAN else fit.target
    if fit.method.estimates == MEAN:
        return "geometric mean"
    if fit.parametric is None or fit.parametric.hurdle_names:
        raise InputError(
            f"The {fit.target} of a logarithm does not carry over to the original scale; a "
            "quantile does. Use method='rclad'."
        )
    law = fit.parametric.errors_law(fit.beta)
    if fit.sample.unit is not None and law.mean != 0:
        return f"{law.cdf(np.zeros(1))[0]:.3g} quantile, given the unit's effect,"
    return (
        "geometric mean and median" if law.mean == 0 else f"{law.cdf(np.zeros(1))[0]:.3g} quantile"
    )


class Prediction:
    """Fitted values for new rows. `scale` says in words what they are."""

    def __init__(self, assessment: Assessment, newdata: Any, scale: str) -> None:
        fit = assessment.fit
        matrix = fitted_rows.matrix(fit, newdata)
        self._index = matrix.index
        self._rows = (
            with_group_effects(assessment, newdata)
            if fit.record.levels
            else linear_predictions(assessment, newdata, matrix.to_numpy())
        )
        self._kind = check_choice("scale", scale, ("response", "original", "observed"))
        what = "conditional median" if fit.target == MEDIAN else fit.target
        if scale == "observed":
            ends = limits(fit, newdata)
            self._back: Map = partial(np.clip, a_min=ends[0], a_max=ends[1])
            if not is_quantile(fit):
                what, self._rows = "mean", _observed_mean(assessment, newdata, ends)
            self.scale = f"{what} of the censored {fit.record.response}"
            return
        self._back = scale_maps(fit, scale)[1]
        if scale == "original":
            what, self._rows = _undone(fit), self._rows.showing(self._back)
        undone = f", with {fit.record.log_base} undone" if scale == "original" else ""
        self.scale = f"{what} of the uncensored {fit.record.response}{undone}"

    @property
    def predicted_mean(self) -> pd.Series:
        """The fitted values; NaN where the data do not reach them. The name is statsmodels'."""
        return pd.Series(self._back(identified(self._rows)), self._index)

    @property
    def doubts(self) -> pd.Series:
        """For each row, why its interval cannot be trusted, or an empty text."""
        return pd.Series(self._rows.verdicts.doubts(), self._index, object)

    def summary_frame(self, alpha: float = 0.05, *, kind: str = "normal") -> pd.DataFrame:
        """Fitted values, their errors and intervals, in statsmodels' columns.

        The intervals are for the fitted quantile or mean, not for a new observation. On the
        original scale they are the transformed bounds, and the error is by the delta method.

        Parameters
        ----------
        alpha : float
        kind : {"normal", "percentile"}

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(log(time), d) ~ age", censreg.datasets.load_lung())
        >>> frame = res.get_prediction({"age": [60]}, scale="original").summary_frame()
        >>> frame.attrs["scale"]
        'conditional median of the uncensored log(time), with log undone'
        """
        rows = self._rows
        refuse_intervals(rows.fit)
        centre, errors = rows.estimates, rows.errors
        low, high = self._back(rows.intervals(alpha, kind).T)
        rows.warn_of(rows.verdicts.doubted, rows.verdicts, "predictions", "are in doubt")
        if self._kind == "observed":  # a quantile at its limit has an interval, but no error
            errors = np.where(self._back(centre) == centre, errors, np.nan)
        if self._kind == "original":
            errors = errors * (self._back(centre + 1e-5) - self._back(centre - 1e-5)) / 2e-5
        columns = {
            "mean": self._back(centre),
            "mean_se": errors,
            "mean_ci_lower": low,
            "mean_ci_upper": high,
        }
        frame = pd.DataFrame(columns, self._index)
        frame.attrs["scale"] = self.scale
        return frame

    def __repr__(self) -> str:
        return f"<censreg prediction for {len(self._index):,} rows: {self.scale}>"
