"""Tobit's log scale: its coefficients, and its value for any rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import NotOfferedError
from .._estimators.likelihoods.tobit import Tobit
from .._fitting.fit import Fit
from .._frames.frames import as_frame
from .._types import Array
from .combinations import Combinations


def _tobit(fit: Fit) -> Tobit:
    if fit.parametric is None:
        raise NotOfferedError(f"method={fit.method_name!r} has no scale; method='tobit' has.")
    return fit.parametric


def scale_params(fit: Fit) -> pd.Series:
    tobit = _tobit(fit)
    return pd.Series(tobit.scale_params(fit.beta), tobit.scale_names)


def scale_coefficients(assessment: Assessment) -> Combinations:
    fit = assessment.fit
    to_scale = _tobit(fit).to_scale
    gradient = np.hstack([np.zeros((len(to_scale), fit.sample.p)), to_scale])
    return Combinations(assessment, gradient, scale_params(fit).to_numpy())


def scale_matrix(fit: Fit, newdata: Any = None) -> Array:
    """The log scale's design for new rows, or with None for the fitted ones."""
    sample = fit.sample
    if len(_tobit(fit).scale_names) == 1 or sample.scale_design is None or fit.record.scale is None:
        return np.ones((sample.n if newdata is None else len(as_frame(newdata, "newdata")), 1))
    if newdata is None:
        return sample.unsorted(sample.scale_design)
    return fit.record.scale.design.new_matrix(newdata)[sample.scale_names].to_numpy()


def scales(fit: Fit, newdata: Any) -> Array:
    return np.exp(scale_matrix(fit, newdata) @ scale_params(fit).to_numpy())


def scale_gradient(fit: Fit, newdata: Any) -> Array:
    """Of each row's log scale, in the nuisance parameters."""
    return scale_matrix(fit, newdata) @ _tobit(fit).to_scale
