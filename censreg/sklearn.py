"""censreg as a scikit-learn estimator. Needs the ``sklearn`` extra."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ._api import fit
from ._errors import InputError, MissingExtraError
from ._estimators.registry import lookup
from ._frames.headers import written
from ._types import Array

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise MissingExtraError.naming("censreg.sklearn", "sklearn") from error

__all__ = ["CensoredRegressor"]

_TIME, _EVENT, _WEIGHT = "y_time", "y_event", "sample_weight"


def _outcomes(y: Any) -> tuple[Array, Array]:
    """The events and the times."""
    y = np.asarray(y)
    fields = y.dtype.names
    holds_pairs = y.dtype == object and any(isinstance(one, tuple | list) for one in y.flat)
    if fields is None and not holds_pairs and (y.ndim == 1 or y.shape[1:] == (1,)):
        return np.ones(len(y), bool), column_or_1d(y, dtype=np.float64, warn=True)
    if fields is None or len(fields) != 2 or y.dtype[0].kind != "b":
        raise InputError(
            "y should be a 1d array of records, each a boolean event and then a time. Make it "
            "with np.rec.fromarrays([status == 1, time], names='event,time')."
        )
    return y[fields[0]], y[fields[1]].astype(float)


class CensoredRegressor(RegressorMixin, BaseEstimator):
    """A linear model of a right-censored time, scored by concordance. It never resamples.

    `y` is scikit-survival's record array of (event, time); plain numbers count as all observed.
    After `fit` there are `coef_`, `intercept_`, and `result_`, the `censreg.Result`, which
    resamples only if you ask it for errors.

    Parameters
    ----------
    method : str
        A name from `censreg.methods()`.
    tau : float
        The quantile, for a quantile method.
    log_time : bool
        Whether to model the time's logarithm. Predictions are then turned back into times.
    options : dict, optional
        Further arguments of `censreg.fit`, such as ``{"dist": "extreme"}``.

    Examples
    --------
    >>> import numpy as np, censreg
    >>> from censreg.sklearn import CensoredRegressor
    >>> lung = censreg.datasets.load_lung()
    >>> X, y = lung[["age", "sex"]], np.rec.fromarrays([lung.status == 2, lung.time])
    >>> weibull = CensoredRegressor("tobit", log_time=True, options={"dist": "extreme"})
    >>> round(weibull.fit(X, y).score(X, y), 4)
    0.6029
    """

    def __init__(
        self,
        method: str = "rclad",
        *,
        tau: float = 0.5,
        log_time: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.method, self.tau, self.log_time, self.options = method, tau, log_time, options

    def _frame(self, X: Any, reset: bool = False) -> pd.DataFrame:
        X = validate_data(self, X, reset=reset, dtype=np.float64, ensure_min_samples=1 + reset)
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(X.shape[1])])
        if taken := {_TIME, _EVENT, _WEIGHT}.intersection(names):
            raise InputError(f"X has a column {taken.pop()!r}, a name that is in use. Rename it.")
        return pd.DataFrame(X, columns=names)

    def _with_outcomes(self, frame: pd.DataFrame, y: Any, sample_weight: Any) -> pd.DataFrame:
        event, time = _outcomes(y)
        weights = np.ones(len(frame)) if sample_weight is None else np.asarray(sample_weight, float)
        if not time.shape == weights.shape == (len(frame),):
            raise InputError(f"y and sample_weight need one value for each of {len(frame)} rows.")
        if not np.isfinite(time).all():
            raise InputError("y has times that are NaN or infinite. Drop those rows.")
        return frame.assign(**{_TIME: time, _EVENT: event, _WEIGHT: weights})

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. `sample_weight` is `censreg.fit`'s ``weights=``."""
        frame, options = self._frame(X, reset=True), dict(self.options or {})
        if own := sorted({"formula", "data", "method", "weights"}.intersection(options)):
            raise InputError(
                f"options cannot hold {own[0]!r}. Set the estimator's method=, and pass X, y and "
                "sample_weight= to fit."
            )
        if self.tau != 0.5 or "tau" in lookup(self.method).options:
            options = {"tau": self.tau, **options}
        time = f"log({_TIME})" if self.log_time else _TIME
        self.result_ = fit(
            f"Surv({time}, {_EVENT}) ~ {' + '.join(map(written, frame.columns))}",
            self._with_outcomes(frame, y, sample_weight),
            self.method,
            weights=None if sample_weight is None else _WEIGHT,
            **options,
        )
        params = self.result_.params.to_numpy()
        self.intercept_, self.coef_ = float(params[0]), params[1:]
        return self

    def predict(self, X: Any) -> Array:
        """The predicted times, so higher is longer; NaN where the data do not reach them."""
        check_is_fitted(self)
        values = self.result_.predict(self._frame(X)).to_numpy(copy=True)
        return np.exp(values) if self.log_time else values

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Harrell's concordance of the predictions with `y`."""
        check_is_fitted(self)
        frame = self._with_outcomes(self._frame(X), y, sample_weight)
        return self.result_.concordance(frame, weights=_WEIGHT)
