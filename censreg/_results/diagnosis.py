"""A method's assumptions, checked against its data, and a call that answers what it cannot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from .._checks import censoring, distribution, spread, symmetry, units
from .._checks.advice import Adviser
from .._checks.assessment import Assessment
from .._checks.finding import Cause, Finding, Gravity
from .._errors import listing, quiet
from .._estimators.registry import CENTRE
from .._inference.wald import WaldTest
from .._words import ASK, words
from .tables import Content, Table, probability

View = TypeVar("View")
_UNSEEN = (Cause.NOT_REACHED, Cause.EXTRAPOLATED, Cause.TAIL, Cause.WIDE)


@dataclass(frozen=True)
class _Check:
    question: str
    finding: str = "not checked"
    pvalue: float = np.nan
    found: bool = False
    """Whether the data show the trouble, whether or not it harms this method."""
    matters: bool = False


def _from_test(question: str, test: WaldTest | None, alpha: float, matters: bool) -> _Check:
    if test is None:
        return _Check(question)
    finding = f"chi2({test.df}) = {test.statistic:.1f}, p = {probability(test.pvalue)}"
    return _Check(question, finding.replace("= <", "< "), test.pvalue, test.pvalue < alpha, matters)


def _unseen(assessment: Assessment, causes: set[Cause]) -> _Check:
    fit = assessment.fit
    question, measures = f"The estimate lies {words(fit.sample).beyond}", fit.measures
    if not fit.has_estimate:
        finding = "tau not reached"
    elif Cause.NOT_REACHED in causes:
        finding = f"{assessment.early.unidentified.sum()} of {fit.sample.p} coefficients"
    elif measures.beyond is not None and (fit.sample.entry is None or Cause.TAIL not in causes):
        finding = f"{measures.beyond:.0%} of fits"
    elif measures.tail is not None:
        finding = f"{measures.tail.thin:.0%} of the mass"
    else:
        finding = "for some rows" if Cause.TAIL in causes else "for no row"
    return _Check(question, finding, found=bool(causes.intersection(_UNSEEN)), matters=True)


def _checks(assessment: Assessment, alpha: float) -> dict[str, _Check]:
    fit = assessment.fit
    causes = {finding.cause for finding, _ in assessment.early.said(fit.sample.names)}
    other, weights = "other " * censoring.is_partial(fit), fit.measures.weights
    tests = {
        "censoring": (f"Censoring depends on {other}covariates", censoring),
        "spread": ("Error spread depends on covariates", spread),
    }
    checks = {
        key: _from_test(question, check.test(fit), alpha / 2, check.assumed(fit))
        for key, (question, check) in tests.items()
    }
    checks["follow-up"] = _unseen(assessment, causes)
    checks["weights"] = _Check("Censoring weights are extreme", "none used")
    if weights is not None:
        question, finding = checks["weights"].question, f"largest {weights.largest:.3g}"
        checks["weights"] = _Check(question, finding, found=Cause.WEIGHTS in causes, matters=True)
    if "dist" in fit.report.details:
        question = f"The errors are not {fit.report.details['dist']}"
        checks["distribution"] = _from_test(question, distribution.test(fit), alpha / 2, True)
    if fit.method.estimates == CENTRE:
        question, matters = "The errors are not symmetric", symmetry.assumed(fit)
        checks["distribution"] = _from_test(question, symmetry.test(fit), alpha / 2, matters)
    if units.assumed(fit):
        question = "A unit's rows are censored alike"
        checks["units"] = _from_test(question, units.test(fit), alpha / 2, True)
    return checks


class Diagnosis(Table, Generic[View]):
    """What `diagnose()` returns. It prints as a table.

    Attributes
    ----------
    checks : DataFrame
        For each check: its `pvalue`, whether the trouble was `found`, and whether it `matters`
        to this method.
    """

    def __init__(
        self, assessment: Assessment, alpha: float, as_result: Callable[[Assessment], View]
    ) -> None:
        self._assessment, self._alpha, self._as_result = assessment, alpha, as_result
        self._checks, self._adviser = _checks(assessment, alpha), Adviser(assessment)
        self.checks = pd.DataFrame(map(vars, self._checks.values()), list(self._checks))

    @cached_property
    def _troubles(self) -> list[tuple[Finding, str]]:
        """What is wrong beyond the intercept and rare levels, each with its sentence."""
        assessment, adviser = self._assessment, self._adviser
        grave = adviser.troubles(assessment.final)
        said = assessment.final.said(assessment.fit.sample.names)
        troubles = [(one, text.removesuffix(ASK).strip()) for one, text in said if one in grave]
        causes = {finding.cause for finding, _ in troubles}
        # A failed assumption on the errors spoils their predicted distribution, whatever it moves.
        for key, cause in (("spread", Cause.SPREAD), ("distribution", Cause.DISTRIBUTION)):
            check = self._checks.get(key)
            if check and check.found and check.matters and cause not in causes:
                text = f"{check.question}, which {assessment.fit.method_name} rules out."
                troubles.append((Finding(cause, Gravity.NOTE, text), text))
        return troubles

    @cached_property
    def _best(self) -> tuple[str, str, Assessment] | None:
        """The changed arguments, the whole call, and its fit."""
        if not self._troubles:
            return None
        with quiet():
            best = self._adviser.best({finding.cause for finding, _ in self._troubles})
        if best is None:
            return None
        return ", ".join(best[0].arguments()), self._adviser.code(*best), best[1]

    @property
    def call(self) -> str | None:
        """The advised call, already tried on these data; None if there is none to advise."""
        return None if self._best is None else self._best[1]

    @property
    def highest_tau(self) -> float | None:
        """The highest quantile, by steps of 0.05, that the data reach; if left-censored, lowest."""
        return self._adviser.outermost_tau

    @property
    def advice(self) -> list[str]:
        """A sentence for each thing that is wrong, then the advised call; empty if nothing is."""
        advice = [text for _, text in self._troubles]
        if not advice:
            return []
        fit = self._assessment.fit
        if fit.tau and any(finding.cause in _UNSEEN for finding, _ in self._troubles):
            say, tau = words(fit.sample), self.highest_tau
            advice.append(
                "The data reach no quantile for every slope."
                if tau is None
                else f"The {say.outermost} quantile that the data reach for every slope, with "
                f"little extrapolation, is tau = {tau:g}, so use that or a {say.inward} tau."
            )
        if self._best is None:
            causes = {finding.cause for finding, _ in self._troubles}
            terms = "terms that bend" if Cause.NOT_LINEAR in causes else "fewer terms"
            hint = "" if causes == {Cause.SPREAD} else f" Try {terms}."
            return [*advice, f"No other call does better on these data.{hint}"]
        arguments, code, trial = self._best
        if not self._troubles[0][0].remedy:
            advice[0] += f" Use {arguments}."
        before, after = (one.target for one in (fit, trial.fit))
        if before != after:
            advice.append(f"The advice changes the estimand, from the {before} to the {after}.")
        return [*advice, *self._left_in_doubt(trial), f"refit() runs {code}"]

    def _left_in_doubt(self, assessment: Assessment) -> list[str]:
        names, doubted = np.array(assessment.fit.sample.names), assessment.final.doubted
        rare, remarks = doubted & self._adviser.rare, []
        if rare.any():
            remarks.append(
                f"Too few rows or clusters carry {listing(names[rare], 30)} for any method. "
                "Merge or drop such a level."
            )
        if (doubted & ~rare).any():
            remarks.append(f"A doubt remains on {listing(names[doubted & ~rare], 30)}.")
        return remarks

    def refit(self) -> View:
        """Run the advised call. If nothing is wrong, or no call does better, return the fit itself.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ rx", censreg.datasets.load_colon())
        >>> res.diagnose().refit().tau < 0.5
        True
        """
        if self._best is None:
            return self._as_result(self._assessment)
        trial = self._best[2]
        trial.announce(trial.final)
        return self._as_result(trial)

    @cached_property
    def _content(self) -> Content:  # type: ignore[override]
        """Made on first use, since advice has to try its calls."""
        fit, alpha, checks = self._assessment.fit, self._alpha, self._checks
        moved = {finding.cause for finding, _ in self._troubles}
        rows = [
            [check.question, check.finding, _verdict(check, key != "censoring" or key in moved)]
            for key, check in checks.items()
        ]
        remarks = self.advice[: -1 if self.call else None] or [
            "No check speaks against this method's slopes. A pass is not a proof.",
            *self._left_in_doubt(self._assessment),
        ]
        if any(alpha / 2 <= check.pvalue < alpha for check in checks.values()):
            remarks.append(f"The tests share {alpha:g}, so each needs p < {alpha / 2:g}.")
        title = f"Assumptions of {fit.method_name} for {fit.record.formula}"
        code = f"refit() runs: {self.call}" if self.call else ""
        return Content(title, ["", "evidence", "verdict"], [rows], {}, remarks, code)


def _verdict(check: _Check, moves: bool) -> str:
    if not check.found:
        return "" if check.finding in ("not checked", "none used") else "no sign"
    if not check.matters:
        return "yes, but allowed"
    return "YES: a problem" if moves else "yes, but no slope moves"
