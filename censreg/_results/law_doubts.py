"""The doubts of predictions that take the errors' whole distribution from the fit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._checks.assessment import Verdicts
from .._checks.finding import Cause, Finding, Gravity, everything
from .._types import Array
from .combinations import Combinations
from .rows import mean_row


class OfTheLaw(Combinations):
    """Predictions that lean on the errors' law, which changes what a finding touches."""

    def _restated(self, finding: Finding) -> Finding:
        if finding.cause in (Cause.SPREAD, Cause.DISTRIBUTION):  # even if no coefficient moves
            reason = finding.reason or "the errors do not have the one law that is assumed"
            return replace(finding, touches=everything, gravity=Gravity.BIASED, reason=reason)
        touches, fit = finding.touches, self.fit
        of_the_level = finding.cause in (Cause.TAIL, Cause.NOT_REACHED)
        if touches is None or not of_the_level or "dist" in fit.report.details:
            return finding

        def by_slopes(combinations: Array) -> Array:  # the residuals make up for a wrong level
            slopes = combinations - mean_row(fit) @ fit.sample.unwhitener
            return touches(slopes) & (np.abs(slopes).sum(axis=1) > 1e-9)

        return replace(finding, touches=by_slopes)

    @cached_property
    def verdicts(self) -> Verdicts:
        return Verdicts(list(map(self._restated, self.assessment.final.findings)), self.whitened)
