"""Reads statsmodels' results by their public attributes, without importing statsmodels."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from .._checks.verdicts import Verdicts
from .._errors import InputError
from .._support import Precision
from .._types import Array
from .columns import Column
from .estimates import Estimates, wants_ratios

_LOGGED = re.compile(r"(?:np\.|numpy\.)?log(2|10)?\([^()+-]+\)")


def is_statsmodels(result: Any) -> bool:
    return all(hasattr(result, name) for name in ("params", "bse", "conf_int", "model"))


def model_name(result: Any) -> str:
    return type(result.model).__name__


def response_name(result: Any) -> str:
    names = getattr(result.model, "endog_names", "")
    return names if isinstance(names, str) else ", ".join(map(str, names))


def row_count(result: Any) -> int:
    return int(result.nobs if hasattr(result, "nobs") else len(result.model.endog))


def coefficient_names(result: Any) -> list[str]:
    """A mixed model's variances are left out, since statsmodels keeps them on another scale."""
    params = getattr(result, "fe_params", result.params)
    if np.ndim(params) != 1:
        raise InputError(
            f"This {model_name(result)} fit has several equations, and a table has room for one."
        )
    names = getattr(params, "index", None)
    return list(map(str, result.model.exog_names if names is None else names))[: len(params)]


def on_scale(shown: Estimates, scale: str, result: Any) -> Estimates:
    """Ratios need a response that is written as a logarithm, or a Cox model for hazards."""
    if scale == "hazard" and model_name(result) == "PHReg":
        return shown.as_ratios()
    if scale != "hazard" and not wants_ratios(scale):
        return shown
    logged = _LOGGED.fullmatch(response_name(result))
    if scale == "hazard" or not logged:
        raise InputError(
            f"scale={scale!r} does not apply to the {model_name(result)} fit of "
            f"{response_name(result)!r}. scale='original' needs a response such as np.log(y), "
            "and scale='hazard' a PHReg fit."
        )
    return shown.as_ratios(math.log(float(logged[1] or math.e)))


def _estimates(result: Any, alpha: float) -> Estimates:
    names = coefficient_names(result)

    def own(values: Any) -> Array:
        return np.asarray(values, float)[: len(names)]

    values, errors, none = own(result.params), own(result.bse), np.full(len(names), "", object)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = values / errors
    bounds = own(result.conf_int(alpha=alpha))
    return Estimates(names, values, errors, z, own(result.pvalues), bounds, none, none, none != "")


def statsmodels_column(result: Any) -> Column:
    about = {"Method": model_name(result), "Response": response_name(result)}
    about["Rows"] = f"{row_count(result):,}"
    if hasattr(result, "cov_type"):
        about["Std errors"] = result.cov_type
    if np.isfinite(getattr(result, "rsquared", np.nan)):
        about["R-squared"] = f"{result.rsquared:.3f}"
    return Column(
        model_name(result),
        lambda alpha, scale: [on_scale(_estimates(result, alpha), scale, result)],
        about,
    )


class LinearEstimates:
    """Linear combinations of a statsmodels fit's coefficients, as pooling reads `Combinations`."""

    fit = None

    def __init__(self, result: Any, rows: Array) -> None:
        size = rows.shape[1]
        self.estimates = rows @ np.asarray(result.params, float)[:size]
        self._covariance = rows @ np.asarray(result.cov_params(), float)[:size, :size] @ rows.T
        self.errors, self.verdicts = np.sqrt(np.diag(self._covariance)), Verdicts([], rows)
        df = getattr(result, "df_resid_inference", np.inf)  # that of clustered errors
        self.precision = Precision(np.ones(len(rows)), np.full(len(rows), float(df)))

    def covariance(self) -> Array:
        return np.asarray(self._covariance)

    def as_log_hazard(self) -> LinearEstimates:
        raise InputError("scale='hazard' serves censreg's Weibull fits.")
