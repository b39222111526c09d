"""Wald's chi-square test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import FitError
from .._types import Array


@dataclass(frozen=True)
class WaldTest:
    """A chi-square test: its `hypothesis`, `statistic`, degrees of freedom `df` and `pvalue`."""

    hypothesis: str
    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        return (
            f"Wald test of {self.hypothesis}: chi2({self.df}) = {self.statistic:.3f}, "
            f"p = {self.pvalue:.3g}"
        )


def wald(hypothesis: str, gaps: Array, covariance: Array) -> WaldTest:
    """Test that `gaps`, which have this covariance, are all 0."""
    from scipy.special import chdtrc

    variances = np.diag(covariance)
    usable = np.isfinite(covariance).all() and np.isfinite(gaps).all() and (variances > 0).all()
    errors = np.sqrt(variances) if usable else np.ones(gaps.size)
    correlation = covariance / np.outer(errors, errors)
    if not usable or np.linalg.eigvalsh(correlation)[0] < 1e-14:
        raise FitError(
            f"Cannot test {hypothesis}: these estimates have no usable covariance. See the "
            "summary's notes, or raise n_boot."
        )
    statistic = float(gaps / errors @ np.linalg.solve(correlation, gaps / errors))
    return WaldTest(hypothesis, statistic, gaps.size, float(chdtrc(gaps.size, statistic)))
