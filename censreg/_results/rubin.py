"""Rubin's rules, for any estimates that each fit to an imputed data set gives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import FitError, InputError, check_number, warn
from .._inference.wald import WaldTest
from .._types import Array


class _Verdicts:
    """A doubt of any one fit is a doubt of the pooled estimate."""

    def __init__(self, each: Sequence[Any]) -> None:
        self._each = each
        self.unidentified = np.any([one.unidentified for one in each], axis=0)
        self.doubted = np.any([one.doubted for one in each], axis=0)

    def doubts(self, in_full: bool = True) -> Array:
        """Each fit sizes its doubts by its own numbers, so the first in doubt speaks for all."""
        marks = np.array([one.doubts(False) for one in self._each])
        if not in_full:
            causes = (
                Counter(c for text in column if text for c in text.split("; "))
                for column in marks.T
            )
            return np.array(["; ".join(one) for one in causes], object)
        texts, counts = np.array([one.doubts() for one in self._each]), (marks != "").sum(axis=0)
        first = texts[(marks != "").argmax(axis=0), np.arange(counts.size)]
        pairs = zip(first, counts, strict=True)
        return np.array(
            [f"{text} (in {k} of {len(marks)} fits)" * bool(k) for text, k in pairs], object
        )

    def causes(self, which: Any = None) -> str:
        return next(filter(None, (one.causes() for one in self._each)), "")


class PooledEstimates:
    """It stands in for `Combinations`, of which it takes one for each fit.

    `complete_df` is the residual degrees of freedom of one fit.
    """

    def __init__(self, each: Sequence[Any], complete_df: float) -> None:
        self.each, self.fit, self._complete_df, count = each, each[0].fit, complete_df, len(each)
        self._estimates = estimates = np.array([one.estimates for one in each])
        within = np.array([one.errors**2 for one in each])
        share, own_df = np.array([one.precision for one in each]).transpose(1, 0, 2)
        between = (1 + 1 / count) * estimates.var(axis=0, ddof=1)
        self.values, self.errors = estimates.mean(axis=0), np.sqrt(within.mean(axis=0) + between)
        self.errors_if_any, self.verdicts = self.errors, _Verdicts([one.verdicts for one in each])
        # As for one fit, intervals allow for errors that rest on few rows or clusters.
        self._spread = np.sqrt((within / share).mean(axis=0) + between)
        with np.errstate(all="ignore"):
            self.missing = between / self._spread**2
            """The share of each variance that imputation gives."""
            complete = np.minimum(own_df.min(axis=0), complete_df)
            observed = (complete + 1) / (complete + 3) * complete * (1 - self.missing)
            self.df = 1 / (self.missing**2 / (count - 1) + 1 / observed)
            """Barnard and Rubin's (1999)."""

    def as_log_hazard(self) -> PooledEstimates:
        return PooledEstimates([one.as_log_hazard() for one in self.each], self._complete_df)

    @property
    def z(self) -> Array:
        return np.asarray(self.values / self.errors)

    @property
    def pvalues(self) -> Array:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.df, -np.abs(self.values) / self._spread))

    def intervals(self, alpha: float, kind: str = "normal") -> Array:
        from scipy.special import stdtrit

        if kind != "normal":
            raise InputError("Pooled intervals are from Student's t. Leave kind= out.")
        reach = stdtrit(self.df, 1 - check_number("alpha", alpha, 0, 1) / 2) * self._spread
        return np.asarray(self.values[:, None] + np.outer(reach, [-1, 1]))

    @property
    def estimates(self) -> Array:
        return np.asarray(self.values)

    @property
    def early(self) -> _Verdicts:
        return self.verdicts

    def warn_of(self, which: Array, verdicts: Any, things: str, state: str) -> None:
        if which.any():
            warn(f"{which.sum():,} of {which.size:,} {things} {state} ({verdicts.causes()}).")

    def joint_test(self, label: str, null: Array) -> WaldTest:
        """The D1 test of Li, Raghunathan and Rubin (1991)."""
        from scipy.special import fdtrc

        within = np.mean([one.covariance() for one in self.each], axis=0)
        if not np.isfinite(within).all():
            raise FitError(f"Cannot test {label}: a part of it has no error. Leave that part out.")
        (count, size), gaps, inverse = (
            self._estimates.shape,
            self.values - null,
            np.linalg.inv(within),
        )
        rise = (1 + 1 / count) * np.trace(np.atleast_2d(np.cov(self._estimates.T)) @ inverse) / size
        statistic, t, rise = (
            gaps @ inverse @ gaps / (1 + rise),
            size * (count - 1),
            max(rise, 1e-12),
        )
        df = (
            4 + (t - 4) * (1 + (1 - 2 / t) / rise) ** 2
            if t > 4
            else t * (1 + 1 / size) * (1 + 1 / rise) ** 2 / 2
        )
        own = min(self._complete_df, *(one.precision.df.min() for one in self.each))
        df = float(self.df[0]) if size == 1 else 1 / (1 / df + 1 / own)
        pvalue = float(fdtrc(size, df, statistic / size))
        return WaldTest(label, float(statistic), size, pvalue, self.verdicts.causes(), df)
