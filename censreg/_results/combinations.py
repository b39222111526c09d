"""Linear combinations of the coefficients, with their errors and doubts.

Coefficients, contrasts, predictions and marginal effects are all of this kind, so a doubt follows
into each by the same route.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist

import numpy as np

from .._checks.assessment import Assessment, Verdicts
from .._errors import FitError, InputError, check_choice, check_number, warn
from .._fitting.fit import Fit
from .._inference.wald import WaldTest, wald
from .._support import Precision
from .._types import Array


class Combinations:
    """``rows @ params`` for (m, p) `rows`; by default the coefficients themselves.

    For a smooth function of the parameters give its `values`, and its gradient as `rows`, with
    any further columns for the nuisance parameters. Four more things let its doubts be found:

    - `under` computes the same m values from another fit of these data, or raises `CensregError`.
    - `reads` is how far out each value reads the errors' law, as a value of the response on the
      formula's scale; infinite for a mean. It is None if no law is read.
    - `predicts` is the design row, (m, p), that each value is a prediction for, if it is one.
    - `shown` maps values on a working scale to those that the user sees, for a doubt to quote.
    """

    def __init__(
        self,
        assessment: Assessment,
        rows: Array | None = None,
        values: Array | None = None,
        *,
        under: Callable[[Fit], Array] | None = None,
        reads: Array | None = None,
        predicts: Array | None = None,
        shown: Callable[[Array], Array] | None = None,
    ) -> None:
        self.under, self.reads, self.predicts, self.shown = under, reads, predicts, shown
        self.assessment, self.fit, self._own = assessment, assessment.fit, rows is None
        sample = self.fit.sample
        rows = np.eye(sample.p) if rows is None else rows
        self.whitened = rows[:, : sample.p] @ sample.unwhitener
        self._gradient = np.hstack(
            [sample.sign * sample.scale * self.whitened, rows[:, sample.p :]]
        )
        if values is None:
            values = self.fit.params if self._own else rows @ self.fit.params
        self.values = values

    @cached_property
    def early(self) -> Verdicts:
        """What can be said without resampling."""
        known = self.assessment.early
        return known if self._own else known.extended_to(self.whitened)

    @cached_property
    def verdicts(self) -> Verdicts:
        known = self.assessment.final
        return known if self._own else known.extended_to(self.whitened)

    @property
    def estimates(self) -> Array:
        """The values, with NaN for those that the data do not identify."""
        return np.where(self.early.unidentified, np.nan, self.values)

    @cached_property
    def errors(self) -> Array:
        """NaN where they are withheld. Raises `FitError` if too many replicates failed."""
        errors = self.assessment.uncertainty.errors(self._gradient)
        return np.where(self.verdicts.withheld, np.nan, errors)

    @property
    def errors_if_any(self) -> Array:
        return self.errors if self.assessment.has_errors else np.full(self.values.size, np.nan)

    def covariance(self) -> Array:
        size, withheld = self._gradient.shape[1], np.isnan(self.errors)
        inner = self.assessment.uncertainty.covariance[:size, :size]
        covariance = self._gradient @ inner @ self._gradient.T
        covariance = (covariance + covariance.T) / 2
        covariance[withheld] = covariance[:, withheld] = np.nan
        return covariance

    @cached_property
    def precision(self) -> Precision:
        share, df = np.ones(self.values.size), np.full(self.values.size, np.inf)
        given = self.errors_if_any > 0
        if given.any():
            share[given], df[given] = self.assessment.uncertainty.precision(self.whitened[given])
        return Precision(share, df)

    @property
    def z(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.values / self.errors_if_any

    @property
    def pvalues(self) -> Array:
        from scipy.special import ndtr, stdtr

        share, df = self.precision
        far = -np.abs(self.z) * np.sqrt(share)
        return 2 * np.where(np.isfinite(df), stdtr(np.minimum(df, 1e9), far), ndtr(far))

    def intervals(self, alpha: float, kind: str = "normal") -> Array:
        """(m, 2) bounds; NaN where the error is withheld."""
        check_number("alpha", alpha, 0, 1)
        if check_choice("kind", kind, ("normal", "percentile")) == "normal":
            reach = self.critical(alpha) * self.errors_if_any
            return self.values[:, None] + np.outer(reach, [-1, 1])
        if not self.fit.plan.resamples:
            raise InputError("Percentile intervals need replicates. Refit with se='bootstrap'.")
        if not self.assessment.wants_errors or not self.assessment.has_errors:
            return np.full((self.values.size, 2), np.nan)
        levels = [alpha / 2, 1 - alpha / 2]
        ends = self.assessment.uncertainty.of_replicates(
            self._gradient, lambda deviations: np.quantile(deviations, levels, axis=0)
        )
        widening = self.critical(alpha) / NormalDist().inv_cdf(levels[1])
        # Ties spoil the error, but not the replicates' range.
        usable = np.where(self.early.withheld, np.nan, widening)
        return self.values[:, None] + usable[:, None] * ends.T

    def critical(self, alpha: float) -> Array:
        """How many errors each interval reaches to either side."""
        share, df = self.precision
        critical, few = np.full(df.size, NormalDist().inv_cdf(1 - alpha / 2)), np.isfinite(df)
        if few.any():
            from scipy.special import stdtrit

            critical[few] = stdtrit(df[few], 1 - alpha / 2)
        return critical / np.sqrt(share)

    def joint_test(self, label: str, null: Array | float = 0.0) -> WaldTest:
        """Test that all the combinations equal `null`."""
        covariance, doubts = self.covariance(), self.verdicts.doubts()
        if self.verdicts.withheld.any():
            raise FitError(
                f"Cannot test {label}: a part of it has no error "
                f"({doubts[self.verdicts.withheld][0]}). Leave that part out."
            )
        # The precision of uncorrelated combinations is the same however the test is written.
        basis = np.linalg.svd(self.whitened, full_matrices=False)[2]
        share, df = self.assessment.uncertainty.precision(basis)
        spread = float(np.mean(1 / df))
        test = wald(
            label, self.values - null, covariance, share.mean(), 1 / spread if spread else np.inf
        )
        return test.in_doubt(self.verdicts.causes())

    def warn_of(self, which: Array, verdicts: Verdicts, things: str, state: str) -> None:
        """Warn once that some of these `things` are in this `state`, and say why."""
        if which.any():
            warn(f"{which.sum():,} of {which.size:,} {things} {state} ({verdicts.causes(which)}).")
