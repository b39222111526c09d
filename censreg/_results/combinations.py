"""Functions of a fit's parameters, with their standard errors and doubts.

Coefficients, contrasts, predictions and margins are all of this kind, so a doubt follows into each
by the same route.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._checks.sensitivity import Quantities
from .._checks.verdicts import Verdicts
from .._errors import FitError, InputError, check_choice, check_number, warn
from .._inference.profile import profile_intervals
from .._inference.wald import WaldTest, wald
from .._support import Precision
from .._thresholds import MANY_REPLICATES
from .._types import Array


class Combinations:
    """``rows @ params`` for (m, p) `rows`; by default the coefficients themselves.

    For a smooth function of the parameters give its `values`, and its gradient as `rows`, with
    any further columns for the solution's other parameters. `about` holds what else `Quantities`
    can be told of them. Where the errors' law is estimated too, `replicates` gives the values in
    refits, (B, m), and their standard errors come from those. Where absorbed effects enter, their
    `covariance` is given. `noise` is a variance of their own, beside that from the parameters.
    """

    def __init__(
        self,
        assessment: Assessment,
        rows: Array | None = None,
        values: Array | None = None,
        replicates: Callable[[], Array] | None = None,
        covariance: Callable[[], Array] | None = None,
        noise: Array | float = 0.0,
        **about: Any,
    ) -> None:
        self.assessment, self.fit, self._own = assessment, assessment.fit, rows is None
        sample = self.fit.sample
        rows = np.eye(sample.p) if rows is None else rows
        self.whitened = rows[:, : sample.p] @ sample.unwhitener
        self._gradient = np.hstack(
            [sample.sign * sample.scale * self.whitened, rows[:, sample.p :]]
        )
        if values is None:
            values = self.fit.params if self._own else rows @ self.fit.params
        self.values, self._replicates = values, replicates
        self._covariance, self._noise = covariance and cache(covariance), noise
        self._quantities = Quantities(
            rows[:, : sample.p], values, lambda: self._all_errors, **about
        )

    def showing(self, shown: Callable[[Array], Array]) -> Combinations:
        """Let the doubts quote values on the scale that the user sees."""
        self._quantities = replace(self._quantities, shown=shown)
        return self

    @cached_property
    def early(self) -> Verdicts:
        """What can be said without resampling."""
        return self.assessment.early if self._own else self.assessment.judge_early(self._quantities)

    @cached_property
    def verdicts(self) -> Verdicts:
        return self.assessment.final if self._own else self.assessment.judge(self._quantities)

    @property
    def estimates(self) -> Array:
        """The values, with NaN for those that the data do not identify."""
        return np.where(self.early.unidentified, np.nan, self.values)

    @cached_property
    def _all_errors(self) -> Array:
        if self._replicates is not None:
            return np.asarray(self._draws.std().where(self._draws.count() >= self._enough))
        if self._covariance is not None:
            return np.sqrt(np.diag(self._covariance()))
        return np.sqrt(self.assessment.errors.of(self._gradient) ** 2 + self._noise)

    @cached_property
    def _draws(self) -> pd.DataFrame:
        assert self._replicates is not None
        return pd.DataFrame(self._replicates()).replace([np.inf, -np.inf], np.nan)

    @property
    def _enough(self) -> int:
        """A value that fewer replicates reach has no standard error."""
        return int((1 - MANY_REPLICATES) * len(self._draws))

    def as_log_hazard(self) -> Combinations:
        """For combinations of a Weibull fit's coefficients: minus each over the scale."""
        fit, model = self.fit, self.fit.parametric
        if (
            not (
                model
                and model.law.errors == "extreme"
                and model.time_law
                and "scale" in fit.report.details
            )
            or model.hurdle_names
        ):
            raise InputError(
                "Hazard ratios need method='tobit' with dist='weibull' or 'exponential' and one "
                "scale. Other fits have no proportional hazards: scale='original' gives time "
                "ratios."
            )
        sigma, rows = fit.report.details["scale"], self._quantities.rows
        other = Combinations(
            self.assessment, np.c_[-rows, self.values] / sigma, -self.values / sigma
        )
        other.early, other.verdicts = self.early, self.verdicts
        return other

    @cached_property
    def errors(self) -> Array:
        """NaN where they are withheld. Raises `FitError` if too many replicates failed."""
        errors = self._all_errors
        return np.where(self.verdicts.withheld, np.nan, errors)

    @property
    def errors_if_any(self) -> Array:
        return self.errors if self.assessment.has_errors else np.full(self.values.size, np.nan)

    def covariance(self) -> Array:
        size, withheld = self._gradient.shape[1], np.isnan(self.errors)
        inner = self.assessment.errors.covariance[:size, :size]
        covariance = (
            self._covariance() if self._covariance else self._gradient @ inner @ self._gradient.T
        )
        if self._replicates:
            covariance = np.array(self._draws.cov())
        covariance = (covariance + covariance.T) / 2
        covariance[withheld] = covariance[:, withheld] = np.nan
        return covariance

    @cached_property
    def precision(self) -> Precision:
        share, df = np.ones(self.values.size), np.full(self.values.size, np.inf)
        given = self.errors_if_any > 0
        if given.any():
            share[given], df[given] = self.assessment.errors.precision(self.whitened[given])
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
        if check_choice("kind", kind, ("normal", "percentile", "profile")) == "normal":
            reach = self.critical(alpha) * self.errors_if_any
            return self.values[:, None] + np.outer(reach, [-1, 1])
        if kind == "profile":
            return profile_intervals(
                self.fit, self._gradient, self.values, self.errors_if_any, alpha
            )
        if self._covariance or np.any(self._noise) or self.fit.design.replicates:
            raise InputError("Percentiles do not serve this fit. Leave kind= out.")
        if not self.assessment.inference.has_draws:
            raise InputError("Percentile intervals need replicates. Refit with se='bootstrap'.")
        if not self.assessment.wants_errors or not self.assessment.has_errors:
            return np.full((self.values.size, 2), np.nan)
        levels = [alpha / 2, 1 - alpha / 2]
        ends = self.assessment.errors.of_draws(
            self._gradient, lambda deviations: np.quantile(deviations, levels, axis=0)
        )
        widening = self.critical(alpha) / NormalDist().inv_cdf(levels[1])
        # Ties spoil the error, but not the replicates' range.
        usable = np.where(self.early.withheld, np.nan, widening)
        return self.values[:, None] + usable[:, None] * ends.T

    def critical(self, alpha: float) -> Array:
        """How many errors each interval reaches to either side."""
        return self.precision.critical(alpha)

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
        share, df = self.assessment.errors.precision(basis)
        spread = float(np.mean(1 / df))
        test = wald(
            label, self.values - null, covariance, share.mean(), 1 / spread if spread else np.inf
        )
        return test.in_doubt(self.verdicts.causes())

    def warn_of(self, which: Array, verdicts: Verdicts, things: str, state: str) -> None:
        """Warn once that some of these `things` are in this `state`, and say why."""
        if which.any():
            warn(f"{which.sum():,} of {which.size:,} {things} {state} ({verdicts.causes(which)}).")
