"""Wald's test."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._errors import FitError
from .._types import Array


@dataclass(frozen=True)
class WaldTest:
    """A test of a `hypothesis`: its `statistic`, degrees of freedom `df` and `pvalue`.

    `doubt` says why the test cannot be trusted, or is empty. The p-value is from the chi-square
    distribution, unless the errors rest on few rows or clusters and so have a finite `error_df`.
    """

    hypothesis: str
    statistic: float
    df: int
    pvalue: float
    doubt: str = ""
    error_df: float = np.inf

    def in_doubt(self, doubt: str) -> WaldTest:
        return replace(self, doubt=doubt)

    def __repr__(self) -> str:
        text = f"chi2({self.df}) = {self.statistic:.3f}, p = {self.pvalue:.3g}"
        if np.isfinite(self.error_df):
            text = (
                f"statistic {self.statistic:.3f}, p = {self.pvalue:.3g} by an F test of {self.df} "
                f"restriction(s), with errors on {self.error_df:.1f} degrees of freedom"
            )
        return f"Wald test of {self.hypothesis}: {text}" + f"\nIn doubt: {self.doubt}" * bool(
            self.doubt
        )


def wald(
    hypothesis: str, gaps: Array, covariance: Array, share: float = 1.0, df: float = np.inf
) -> WaldTest:
    """Test that `gaps`, which have this covariance, are all 0.

    A covariance that is a `share` of the true one, on `df` degrees of freedom, makes it
    Hotelling's test.
    """
    from scipy.special import chdtrc, fdtrc

    variances, size = np.diag(covariance), gaps.size
    usable = np.isfinite(covariance).all() and np.isfinite(gaps).all() and (variances > 0).all()
    errors = np.sqrt(variances) if usable else np.ones(size)
    correlation = covariance / np.outer(errors, errors)
    if not usable or np.linalg.eigvalsh(correlation)[0] < 1e-14 or df <= size - 1:
        raise FitError(
            f"Cannot test {hypothesis}: these estimates have no usable covariance. See the "
            "summary's notes, test fewer of them, or raise n_boot."
        )
    statistic = float(gaps / errors @ np.linalg.solve(correlation, gaps / errors))
    pvalue, rest = chdtrc(size, share * statistic), df - size + 1
    if np.isfinite(df):
        pvalue = fdtrc(size, rest, share * statistic * rest / (df * size))
    return WaldTest(hypothesis, statistic, size, float(pvalue), error_df=float(df))
