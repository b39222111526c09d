"""Tobit's log scale: its coefficients, and its value for any rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import NotOfferedError
from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._types import Array
from .combinations import Combinations


def _tobit(fit: Fit) -> Tobit:
    if not isinstance(fit.estimator, Tobit):
        raise NotOfferedError(f"method={fit.method_name!r} has no scale; method='tobit' has.")
    return fit.estimator


def scale_params(fit: Fit) -> pd.Series:
    tobit = _tobit(fit)
    return pd.Series(tobit.scale_params(fit.solution), tobit.scale_names)


def scale_coefficients(assessment: Assessment) -> Combinations:
    fit = assessment.fit
    to_scale = _tobit(fit).to_scale
    gradient = np.hstack([np.zeros((len(to_scale), fit.sample.p)), to_scale])
    return Combinations(assessment, gradient, scale_params(fit).to_numpy())


def scales(fit: Fit, newdata: Any) -> Array:
    """The scale of each new row, or with None of each fitted one; one value if all share it."""
    params, sample = scale_params(fit), fit.sample
    if params.size == 1 or sample.scale_design is None or fit.record.scale is None:
        return np.exp(params.to_numpy())
    if newdata is None:
        return np.exp(sample.unsorted(sample.scale_design @ params.to_numpy()))
    return np.exp(fit.record.scale.design.new_matrix(newdata)[params.index] @ params).to_numpy()
