"""Finds a call that these data can answer, by trying calls on them."""

from __future__ import annotations

from collections.abc import Iterator, Set
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import CensregError
from .._estimators.registry import MEAN, METHODS
from .._fitting.request import Request
from .._types import Array
from . import distribution, spread
from .assessment import Assessment, Verdicts
from .censoring import full_model
from .finding import LEVEL, Call, Cause, Finding, Gravity
from .rare import too_rare

TAUS = np.arange(19, 0, -1) / 20
_INNERMOST, _MOST_QUANTILES = 0.1, 4
"""Advice goes no further into the tail than this, and resamples at most so many quantiles."""
_INCURABLE = (Cause.FEW_CLUSTERS, Cause.REMARK)


class Adviser:
    """Goes from the least change of the question to the greatest, and stops at the first answer."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment, self.fit = assessment, assessment.fit
        sample = self.fit.sample
        self.rare: Array = too_rare(self.fit, sample.unwhitener)
        slopes = np.array(sample.names) != "Intercept"
        self.wanted: Array = (slopes | (sample.p == 1)) & ~self.rare
        """The coefficients that some method should be able to vouch for."""
        self._tried: dict[str, Assessment | None] = {}

    def troubles(self, verdicts: Verdicts) -> list[Finding]:
        """The grave findings that touch a wanted coefficient, or the whole fit."""
        return [
            finding
            for k, finding in enumerate(verdicts.findings)
            if finding.gravity >= Gravity.WARNING
            and finding.cause not in _INCURABLE
            and (finding.touches is None or (verdicts.applies.get(k, False) & self.wanted).any())
        ]

    def _assess(self, call: Call) -> Assessment | None:
        key = str(call.arguments())
        if key not in self._tried:
            try:
                trial = self._tried[key] = Assessment(self.fit.again(call.method, call.options))
                trial.silent = True
            except CensregError:  # the method cannot take this response or formula
                self._tried[key] = None
        return self._tried[key]

    def _call(self, method: str, **options: Any) -> Call:
        """A call that keeps the user's censoring model, where it can."""
        if "censoring" in self.fit.options and "censoring" in METHODS[method].options:
            options.setdefault("censoring", self.fit.options["censoring"])
        return Call(method, options)

    def _quantile(self, tau: float) -> Call:
        fit = self.fit
        method = "rclad" if fit.sample.upper is None or fit.method_name == "rclad" else "clad"
        if fit.sample.kind not in METHODS[method].takes:
            method = "frumento"
        return self._call(method, **({} if tau == (fit.tau or 0.5) == 0.5 else {"tau": tau}))

    def _falls_short(self, assessment: Assessment) -> bool:
        """Whether the data do not reach this fit's quantile for some wanted coefficient."""
        causes = {finding.cause for finding in self.troubles(assessment.early)}
        return bool(causes & {Cause.NOT_REACHED, Cause.EXTRAPOLATED})

    def _reached(self, outermost: float) -> Iterator[float]:
        """The quantiles of the grid that the data reach, from `outermost` inwards."""
        sample = self.fit.sample
        for level in TAUS[sample.oriented(outermost) + 1e-9 >= TAUS]:
            tau = round(sample.oriented(float(level)), 2)
            trial = self._assess(self._quantile(tau))
            if trial is not None and not self._falls_short(trial):
                yield tau

    @cached_property
    def outermost_tau(self) -> float | None:
        """The highest quantile that the data reach for every slope; the lowest if left-censored."""
        sample = self.fit.sample
        if sample.panel is not None:
            return None
        failed = self.fit.tau and self._falls_short(self.assessment)
        start = sample.oriented(self.fit.tau or 0.5) - 1e-6 if failed else 1.0
        return next(self._reached(sample.oriented(start)), None)

    def _ladder(self) -> Iterator[Call]:
        fit, sample = self.fit, self.fit.sample
        if sample.panel is not None:
            yield Call("gehan")
            return
        if fit.method_name == "tobit":
            yield distribution.best_distribution(fit)
        # Without one-sided censoring nothing could test the equal spread that it assumes.
        if sample.one_sided and (fit.method.estimates == MEAN or fit.method_name == "tobit"):
            yield Call("buckley_james")
        if fit.method_name == "rmst":
            yield from self._restricted_means()
        yield self._quantile(fit.tau or 0.5)
        if Cause.CENSORING in [one.cause for one in self.troubles(self.assessment.final)]:
            yield Call("frumento", {"tau": fit.tau or 0.5})  # which needs no model for it
        tried = 0
        for tau in self._reached(fit.tau or 0.5):
            if sample.oriented(tau) < _INNERMOST - 1e-9 or tried == _MOST_QUANTILES:
                break
            yield self._quantile(tau)
            trial = self._assess(self._quantile(tau))
            tried += trial is not None and not self.troubles(trial.early)
        yield Call("gehan")
        yield distribution.best_distribution(fit)
        yield from self._restricted_means()

    def _restricted_means(self) -> Iterator[Call]:
        for call in (self._call("rmst"), Call("rmst", {"censoring": full_model(self.fit)})):
            trial = self._assess(call)
            if trial is not None:
                sample, horizon = self.fit.sample, trial.fit.report.details["horizon"]
                unit = 10.0 ** np.floor(np.log10(sample.scale) - 2)
                inward = sample.sign * np.floor(sample.sign * horizon / unit) * unit
                yield Call("rmst", {"horizon": float(f"{inward:.12g}"), **call.options})

    def _candidates(self) -> Iterator[Call]:
        yield from (one.remedy for one in self.troubles(self.assessment.final) if one.remedy)
        yield from self._ladder()

    def _count(self, verdicts: Verdicts) -> float:
        """How far from an answer: the wanted coefficients in doubt, and a half for any warning."""
        return (verdicts.doubted & self.wanted).sum() + 0.5 * bool(self.troubles(verdicts))

    def _trials(self) -> Iterator[tuple[Call, Assessment]]:
        """Each candidate, followed by the censoring model that its own findings ask for."""
        for call in self._candidates():
            trial = self._assess(call)
            if trial is None or self._is_the_fit(trial):
                continue
            yield call, trial
            if self._count(trial.early) == 0:
                for finding in self.troubles(trial.final):
                    if finding.remedy and (mended := self._assess(finding.remedy)):
                        yield finding.remedy, mended

    def _is_the_fit(self, trial: Assessment) -> bool:
        fit, other = self.fit, trial.fit
        return fit.method.estimates == other.method.estimates and bool(
            fit.beta.shape == other.beta.shape and np.allclose(fit.beta, other.beta, atol=1e-12)
        )

    def _still_fails(self, trial: Assessment, causes: Set[Cause]) -> bool:
        """Whether a trial makes, with no better reason, an assumption that the data rejected."""
        if Cause.SPREAD in causes and spread.assumed(trial.fit):
            return True
        if Cause.NOT_LINEAR in causes and trial.fit.misfit is None:  # it was not put to the test
            return True
        test = distribution.test(trial.fit) if Cause.DISTRIBUTION in causes else None
        return test is not None and test.pvalue < 2.5 * LEVEL

    def best(self, causes: Set[Cause]) -> tuple[Call, Assessment] | None:
        """The first call without trouble, or else the one with least; None if none does better.

        `causes` are those of the fit's own troubles.
        """
        trials = []
        for call, trial in self._trials():
            if self._still_fails(trial, causes):
                continue
            if self._count(trial.early) == 0 and self._count(trial.final) == 0:
                return call, trial
            trials.append((call, trial))
        best, lowest = None, self._count(self.assessment.final)
        for call, trial in trials:
            if self._count(trial.early) < lowest and self._count(trial.final) < lowest:
                best, lowest = (call, trial), self._count(trial.final)
        return best

    def code(self, call: Call, trial: Assessment) -> str:
        """The whole call, with the frame named ``data``."""
        record, plan, sample = self.fit.record, trial.fit.plan, self.fit.sample
        arguments = [repr(record.formula), "data", *call.arguments()]
        groups = "cluster" if sample.panel is None else "panel"
        labels = (record.weight_label, record.count_label, record.cluster_label)
        for name, label in zip(("weights", "freq_weights", groups), labels, strict=True):
            if label is not None:
                arguments.append(f"{name}={name if label == 'an array' else repr(label)}")
        if not plan.automatic:
            arguments.append(f"se={plan.se!r}")
        for name in ("n_boot", "seed"):
            if plan.resamples and getattr(plan, name) != getattr(Request, name):
                arguments.append(f"{name}={getattr(plan, name)}")
        return f"censreg.fit({', '.join(arguments)})"
