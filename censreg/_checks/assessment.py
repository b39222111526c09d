"""Runs the checks on one fit. Warnings, notes, doubts and the diagnosis are views of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._errors import FitError, warn
from .._finding import Finding, Gravity, biased, everything, remark
from .._fitting.fit import Fit
from .._inference.errors import NoErrors, StandardErrors
from .._inference.inference import Inference
from .._words import ASK
from . import data_changes, follow_up, health, predictions, support
from .assumptions.censoring import IndependentCensoring, IndependentWithinUnits
from .assumptions.distribution import NamedLaw, Symmetry
from .assumptions.effects import IndependentEffects
from .assumptions.linearity import Linearity
from .assumptions.spread import EqualSpread
from .sensitivity import Assumption, Quantities, Refits, Relaxed, own_alternatives
from .verdicts import Verdict, Verdicts

# Each can make the later ones seem to fail.
ASSUMPTIONS = (
    IndependentWithinUnits,
    IndependentCensoring,
    IndependentEffects,
    EqualSpread,
    Linearity,
    NamedLaw,
    Symmetry,
)


class Assessment:
    """The estimate is checked at once, and its standard errors when they are first needed."""

    def __init__(self, fit: Fit, inference: Inference | None = None) -> None:
        self.fit, self.inference, self.refits = fit, inference or Inference([fit]), Refits(fit)
        self.assumptions: list[Assumption] = []
        for kind in ASSUMPTIONS:
            self.assumptions.append(kind(fit, self.refits, self.assumptions))
        self.inference.is_all_in_doubt[fit] = lambda: self._marks_all(Gravity.BIASED)
        self.silent = False
        """Whether to keep the later findings from being raised as warnings."""

    @cached_property
    def _early_findings(self) -> list[Finding]:
        # Of two equally grave findings that withhold an error, the earlier one gives the cause.
        return [found for one in (support, follow_up, health) for found in one.check(self.fit)]

    @cached_property
    def early(self) -> Verdicts:
        """On the coefficients, from the checks that need no standard errors."""
        return Verdicts(self._early_findings, self.fit.sample.unwhitener)

    @cached_property
    def wants_errors(self) -> bool:
        """Replicates are not waited for where no error at all would be given."""
        return self.fit.has_estimate and not self._marks_all(Gravity.NO_ERROR)

    def _marks_all(self, gravity: Gravity) -> bool:
        return any(
            one.gravity == gravity and one.touches is everything for one in self._early_findings
        )

    @cached_property
    def _errors(self) -> StandardErrors | FitError:
        if not self.wants_errors:
            return NoErrors(self.fit, self.fit.plan.se)
        try:
            return self.inference.errors(self.fit, ~self.early.withheld)
        except FitError as error:
            return FitError(f"{error} {ASK}")

    @property
    def errors(self) -> StandardErrors:
        """Raises `FitError` if too many replicates failed."""
        if isinstance(self._errors, FitError):
            raise FitError(str(self._errors))
        return self._errors

    @property
    def has_errors(self) -> bool:
        return not isinstance(self._errors, FitError)

    @property
    def _can_relax(self) -> bool:
        return self.wants_errors and self.has_errors and not self.early.unidentified.all()

    @cached_property
    def relaxed(self) -> list[Relaxed]:
        """The fits without each assumption that the data reject, or with slightly other data."""
        if not self._can_relax:
            return []
        fit, errors = self.fit, self.errors
        return [
            *own_alternatives(fit, self.refits),
            *filter(None, (one.relaxed for one in self.assumptions)),
            *data_changes.finer_rounding(fit, errors),
            *data_changes.decisive_rows(fit, errors, ~self.early.withheld),
        ]

    @cached_property
    def _late_findings(self) -> list[Finding]:
        if not self.has_errors:
            return [health.no_errors(str(self._errors))]
        if not self.wants_errors:
            return []
        return [
            *health.check_errors(self.fit, self.errors),
            *follow_up.check_flatness(self.fit, self.errors),
            *(self._unsettled() if self._can_relax else ()),
        ]

    def _unsettled(self) -> Iterator[Finding]:
        """On the assumptions that could not be tested, or that fail and could not be relaxed."""
        assumed = [one for one in self.assumptions if one.assumed]
        if untested := [one.reason for one in assumed if one.evidence is None]:
            yield remark(
                f"Not checked, as these data allow no test: whether {'; whether '.join(untested)}."
            )
        for one in assumed:
            if one.fails and one.relaxed is None:
                text = f"{one.question}, and no wider model could be fitted. {ASK}"
                yield biased(one.cause, text, one.reason)

    @cached_property
    def final(self) -> Verdicts:
        """On the coefficients, from all checks."""
        fit, sample = self.fit, self.fit.sample
        verdicts = Verdicts([*self._early_findings, *self._late_findings], sample.unwhitener)
        own = Quantities(
            np.eye(sample.p), fit.params, lambda: sample.scale * self.errors.of(sample.unwhitener)
        )
        for relaxed in self.relaxed:
            verdicts.hold_against(relaxed, own, fit)
        if self.has_errors and not self.silent:
            self.announce(verdicts, self._early_findings)
        return verdicts

    @cached_property
    def _other_tails(self) -> list[Relaxed]:
        return list(predictions.other_tails(self.fit, self.refits)) if self._can_relax else []

    def judge_early(self, quantities: Quantities) -> Verdicts:
        """What can be said of any quantities without standard errors."""
        findings = self.early.for_other_combinations(self._early_findings)
        return self._judge(findings, quantities)

    def judge(self, quantities: Quantities) -> Verdicts:
        findings = self.final.for_other_combinations([*self._early_findings, *self._late_findings])
        verdicts = self._judge(findings, quantities)
        if self._can_relax:
            verdicts.add(predictions.without_an_error(quantities))
        for relaxed in self.relaxed:
            verdicts.hold_against(relaxed, quantities, self.fit)
        if quantities.reads is not None and self.fit.parametric is None:
            verdicts.add(predictions.mean_of_a_hidden_tail(self.fit, quantities.reads))
        elif quantities.reads is not None:
            beyond = predictions.beyond_the_responses(self.fit, quantities.reads)
            for relaxed in self._other_tails if beyond.any() else ():
                verdicts.hold_against(relaxed, quantities, self.fit, beyond)
        return verdicts

    def _judge(self, findings: Sequence[Finding], quantities: Quantities) -> Verdicts:
        sample = self.fit.sample
        white, slopes = quantities.rows @ sample.unwhitener, None
        if quantities.reads is not None and sample.constant is not None:
            level = sample.factor @ sample.constant
            slopes = white - np.outer(white @ level, level) / (level @ level)
        verdicts = Verdicts(findings, white, slopes)
        if quantities.predicts is not None:
            verdicts.add(predictions.outside_the_covariates(self.fit, quantities.predicts))
        return verdicts

    def announce(self, verdicts: Verdicts, but: Sequence[Finding] = ()) -> None:
        """Raise the grave findings as warnings."""
        lead = f"At tau = {self.fit.tau:g}: " if self.inference.is_joint else ""
        for verdict, text in self.said(verdicts):
            if verdict.finding.gravity >= Gravity.WARNING and verdict.finding not in but:
                warn(lead + text)

    def said(self, verdicts: Verdicts) -> list[tuple[Verdict, str]]:
        """The verdicts on the coefficients with their notes, the gravest first."""
        return sorted(verdicts.said(self.fit.sample.names), key=lambda v: -v[0].finding.gravity)

    def notes(self, verdicts: Verdicts) -> list[str]:
        """What was doubtful in the formula or the data, and then the verdicts."""
        notes = (text for _, text in self.said(verdicts))
        return list(dict.fromkeys([*self.fit.record.warnings, *notes]))
