"""Predictions with intervals, on the response's scale or, for a logged response, the original."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, check_choice, listing, warn
from .._estimators.registry import CENTRE, MEDIAN, QUANTILE
from .._fitting.fit import Fit
from .._types import Array
from .combinations import Combinations

Map = Callable[[Array], Array]
_LOGARITHMS: dict[str, tuple[Map, Map]] = {
    "log": (np.log, np.exp),
    "log2": (np.log2, np.exp2),
    "log10": (np.log10, lambda y: 10.0**y),
    "log1p": (np.log1p, np.expm1),
}


def scale_maps(fit: Fit, scale: str) -> tuple[Map, Map]:
    """The maps from `scale` to the response's, and back."""
    if check_choice("scale", scale, ("response", "original")) == "response":
        return np.asarray, np.asarray
    if fit.record.log_base is None:
        raise InputError(
            f"scale='original' undoes a plain logarithm in the formula, but the response is "
            f"{fit.record.response!r}. Write it as in Surv(log(time), d), or with log1p."
        )
    return _LOGARITHMS[fit.record.log_base]


def on_response_scale(fit: Fit, name: str, values: Any, scale: str) -> Array:
    """Read times, and warn of those that look as if their logarithm had been forgotten."""
    try:
        given = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {listing(np.ravel(values), 3)}.") from None
    with np.errstate(divide="ignore"):
        times = scale_maps(fit, scale)[0](given)
    y = fit.sample.to_response(fit.sample.y)
    far = np.isfinite(times) & (times > y.max() + np.ptp(y))
    if far.any() and scale == "response":
        warn(
            f"{name} is on the scale of {fit.record.response!r}, whose largest value is "
            f"{y.max():.3g}, but holds {listing(times[far], 3)}. Put it on that scale"
            + (", or pass scale='original'." if fit.record.log_base and name == "times" else ".")
        )
    return times


def identified(rows: Combinations) -> Array:
    """The predictions, with NaN and a warning for those that the data do not identify."""
    rows.warn_of(rows.early.unidentified, rows.early, "predictions", "are NaN")
    return rows.estimates


class Prediction:
    """Fitted values for new rows. `scale` says in words what they are."""

    def __init__(self, assessment: Assessment, matrix: pd.DataFrame, scale: str) -> None:
        fit = assessment.fit
        self._index, self._back = matrix.index, scale_maps(fit, scale)[1]
        self._original = scale == "original"
        if self._original and (
            fit.method.estimates not in (QUANTILE, MEDIAN, CENTRE) or fit.sample.panel is not None
        ):
            raise InputError(
                f"The {fit.target} of a logarithm does not carry over to the original scale; a "
                "quantile does. Use predict_quantile(..., scale='original') or method='rclad'."
            )
        what = "conditional median" if fit.target == MEDIAN else fit.target
        undone = f", with {fit.record.log_base} undone" if self._original else ""
        self.scale = f"{what} of the uncensored {fit.record.response}{undone}"
        self._rows = Combinations(assessment, matrix.to_numpy())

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
        centre, errors = rows.estimates, rows.errors
        low, high = self._back(rows.intervals(alpha, kind)).T
        rows.warn_of(rows.verdicts.doubted, rows.verdicts, "predictions", "are in doubt")
        if self._original:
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
