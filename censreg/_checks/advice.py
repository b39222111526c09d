"""The one advice: relax what failed and keep the question, or else ask the nearest one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._errors import CensregError
from .._estimators.registry import MEAN, METHODS, RESTRICTED, WRAPPERS, quantile_method
from .._finding import Call, Cause, Finding
from .._fitting.plan import GIVEN
from .._fitting.refit import refit
from .._fitting.request import Request
from .._thresholds import LOWER_QUANTILES, MORE_PRECISE
from .assessment import ASSUMPTIONS, Assessment
from .support import too_rare
from .verdicts import Verdict, Verdicts

_OF_THE_DATA = (
    Cause.WEAK,
    Cause.CORRELATED,
    Cause.SMALL_LEVELS,
    Cause.ONE_ROW,
    Cause.ROUNDING,
    Cause.FEW_CLUSTERS,
    Cause.ONE_CLUSTER,
    Cause.NO_EVENTS,
)
"""Another method could hide these doubts, but not mend them."""
_SHORT_FOLLOW_UP = (Cause.NOT_REACHED, Cause.EXTRAPOLATED)


def troubles(assessment: Assessment, verdicts: Verdicts) -> list[Verdict]:
    """The marks that another call could remove: on a slope, or with a remedy on the intercept
    too."""
    sample = assessment.fit.sample
    common = ~too_rare(assessment.fit, sample.unwhitener)
    slopes = common & ((np.array(sample.names) != "Intercept") | (sample.p == 1))
    return [
        one
        for one in verdicts.marks(common)
        if one.finding.cause not in _OF_THE_DATA
        and (one.finding.remedy or np.any(one.touched & slopes))
    ]


def _together(findings: list[Finding]) -> Call | None:
    """One call with the new terms and the first other remedy. A law is judged after those."""
    first = [one.remedy for one in findings if one.remedy and one.cause is not Cause.DISTRIBUTION]
    calls = first or [one.remedy for one in findings if one.remedy]
    terms = next((call.terms for call in calls if call.terms), None)
    return replace(min(calls, key=lambda call: bool(call.terms)), terms=terms) if calls else None


def lacks_follow_up(assessment: Assessment, finally_too: bool = False) -> bool:
    """By the checks of the estimate, and `finally_too` by those that need its replicates."""
    found = troubles(assessment, assessment.early)
    if any(one.finding.cause in _SHORT_FOLLOW_UP for one in found):
        return True
    found = troubles(assessment, assessment.final) if finally_too else []
    return any(one.finding.cause in _SHORT_FOLLOW_UP for one in found)


class Adviser:
    """Tries calls on the fit's own rows."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment, self.fit = assessment, assessment.fit
        self._tried: dict[str, Assessment | None] = {}

    def _assess(self, call: Call, start: Assessment) -> Assessment | None:
        """The fit of `call`, with the terms of `start` unless it has its own."""
        kept = {name: value for name, value in self.fit.options.items() if name in WRAPPERS}
        call = replace(call.changed(**kept), terms=call.terms or start.fit.record.terms)
        key = repr((sorted(call.arguments()), call.terms))
        if key not in self._tried:
            try:
                trial = self._tried[key] = Assessment(refit(self.fit, call))
                trial.silent = True
            except CensregError:  # the method cannot take this response or formula
                self._tried[key] = None
        return self._tried[key]

    def _mended(self, start: Assessment) -> Assessment:
        """Follow each mark's own remedy in turn, as long as there is one."""
        for _ in ASSUMPTIONS:
            if lacks_follow_up(start):  # no remedy would mend that
                break
            call = _together([one.finding for one in troubles(start, start.final)])
            if call is None or (trial := self._assess(call, start)) in (None, start):
                break
            assert trial is not None
            start = trial
        return start

    def _quantile(self, tau: float, like: Assessment) -> Assessment | None:
        """By the default method for the response, with the censoring model of `like`."""
        fit = like.fit
        method = "rclad" if fit.method_name == "rclad" else quantile_method(fit.sample)
        options = {} if tau == 0.5 else {"tau": tau}
        if "censoring" in fit.options and "censoring" in METHODS[method].options:
            options["censoring"] = fit.options["censoring"]
        return self._assess(Call(method, options), like)

    def _whole_distribution(self, like: Assessment) -> Iterator[Assessment]:
        """The methods whose slopes hold for every quantile; the likelihood under its best law."""
        own = like.fit.call if like.fit.parametric else Call("tobit")
        laws = ("normal", "logistic", "extreme")
        names = ("lognormal", "loglogistic", "weibull") if like.fit.sample.log_unit else laws
        fits = list(filter(None, (self._assess(own.with_law(name), like) for name in names)))
        if fits and like.fit.sample.panel is None:
            yield min(fits, key=lambda one: one.fit.objective)
        yield from filter(None, [self._assess(Call("gehan"), like)])

    def _rounds(self, start: Assessment) -> Iterator[list[Assessment | None]]:
        """Groups of candidates, from the least change of the question to the greatest."""
        fit = start.fit
        if fit.sample.panel is not None:
            yield [self._assess(Call("gehan"), start)]
            return
        if fit.method.estimates == MEAN:
            yield [self._assess(Call("buckley_james"), start)]
        same = self._quantile(fit.tau or 0.5, start)
        if fit.tau:
            yield [same]
            if same and not lacks_follow_up(same):
                yield [self._assess(Call("frumento", {"tau": fit.tau}), start)]
        others: list[Assessment | None] = [*self._whole_distribution(start), same]
        if same is None or lacks_follow_up(same, finally_too=True):
            lower = (tau for tau in LOWER_QUANTILES if tau < fit.sample.oriented(fit.tau or 0.5))
            others += [self._quantile(round(fit.sample.oriented(tau), 2), start) for tau in lower]
        yield others if fit.method.estimates != RESTRICTED else []

    def _shortfall(self, trial: Assessment) -> float:
        """The share of the slopes that keep a curable doubt, and a little for a failed
        assumption."""
        marks = troubles(trial, trial.early) or troubles(trial, trial.final)
        touched = np.any([np.asarray(one.touched) for one in marks], axis=0)
        fails = (
            not marks
            and trial is not self.assessment
            and any(
                one.fails and one.cause in (Cause.SPREAD, Cause.DISTRIBUTION)
                for one in trial.assumptions
            )
        )
        return float(np.mean(touched)) + 1e-3 * fails

    def _imprecision(self, trial: Assessment, names: list[str]) -> float:
        """The geometric mean of these slopes' standard errors."""
        sample = trial.fit.sample
        errors = trial.errors.of(sample.unwhitener[[sample.names.index(name) for name in names]])
        return float(np.exp(np.log(np.maximum(errors, 1e-300)).mean()))

    def _shared_slopes(self, trials: list[Assessment]) -> list[str]:
        names = [set(np.array(one.fit.sample.names)[~one.final.withheld]) for one in trials]
        shared = set.intersection(*names)
        return sorted(shared - {"Intercept"} or shared)

    @cached_property
    def best(self) -> Assessment:
        """The advised fit, which is the fit itself if nothing is wrong or no call does better."""
        best = start = self._mended(self.assessment)
        if not troubles(start, start.final):
            return start
        for candidates in self._rounds(start):
            trials = [self._mended(one) for one in candidates if one]
            serving = [one for one in trials if self._shortfall(one) == 0]
            if serving:
                names = self._shared_slopes(serving)
                return min(serving, key=lambda one: self._imprecision(one, names) if names else 0)
            best = min([best, *trials], key=self._shortfall)
        return best

    def more_precise(self) -> tuple[Assessment, float] | None:
        """For a quantile, a method whose assumptions pass and whose errors are far smaller."""
        own = self.assessment
        if not (own.fit.tau and own.has_errors and own.fit.sample.p > 1):
            return None
        for trial in self._whole_distribution(own):
            tested = all(one.evidence for one in trial.assumptions if one.assumed)
            if (
                tested
                and self._shortfall(trial) == 0
                and (names := self._shared_slopes([own, trial]))
            ):
                ratio = self._imprecision(own, names) / self._imprecision(trial, names)
                return (trial, ratio) if ratio >= MORE_PRECISE else None
        return None

    @cached_property
    def outermost_tau(self) -> float | None:
        """The highest quantile that the data reach for every slope; the lowest if left-censored."""
        fit, own = self.fit, self.assessment
        top = fit.sample.oriented(fit.tau) - 1e-6 if fit.tau and lacks_follow_up(own) else 1.0
        for level in np.arange(19, 0, -1) / 20 if fit.sample.panel is None else ():
            tau = round(fit.sample.oriented(float(level)), 2)
            trial = self._quantile(tau, own) if level <= top else None
            if trial and not lacks_follow_up(trial) and not _mostly_extrapolated(trial):
                return tau
        return None

    def changes(self, trial: Assessment) -> str:
        """What a user must change in their own call."""
        arguments = trial.fit.call.arguments(self.fit.call)
        if trial.fit.record.terms != self.fit.record.terms:
            arguments.append(f"the terms {trial.fit.record.terms}")
        return ", ".join(arguments)

    def code(self, trial: Assessment) -> str:
        """The whole call, with the frame named ``data``."""
        record, plan = trial.fit.record, trial.fit.plan
        arguments = [repr(record.formula), "data", *trial.fit.call.arguments()]
        arguments += [f"{name}={value}" for name, value in record.arguments.items()]
        if not plan.automatic and plan.se != GIVEN:
            arguments.append(f"se={plan.se!r}")
        for name in ("n_boot", "seed"):
            if trial.inference.has_draws and getattr(plan, name) != getattr(Request, name):
                arguments.append(f"{name}={getattr(plan, name)}")
        return f"censreg.fit({', '.join(arguments)})"


def _mostly_extrapolated(trial: Assessment) -> bool:
    return any(one.finding.cause is Cause.EXTRAPOLATED for one in trial.early.found)
