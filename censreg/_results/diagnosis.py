"""A method's assumptions, checked against its data, and a call that answers what it cannot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from .._checks.advice import Adviser, lacks_follow_up, troubles
from .._checks.assessment import Assessment
from .._checks.sensitivity import Assumption
from .._checks.support import too_rare
from .._errors import listing, quiet
from .._finding import Cause
from .._thresholds import LEVEL
from .._words import ASK, words
from .tables import Content, Table, probability

View = TypeVar("View")

_UNSEEN = {Cause.NOT_REACHED, Cause.EXTRAPOLATED, Cause.TAIL, Cause.WIDE}
_ORDER = ("censoring", "spread", "follow-up", "weights", "distribution", "units", "linearity")


def sensitivity(assessment: Assessment) -> pd.DataFrame:
    """Of several relaxed fits with one mark, each coefficient shows the one that moves it most."""
    fit, marked = assessment.fit, [one.finding.reason for one in assessment.final.marks()]
    columns = {"estimate": np.where(assessment.final.unidentified, np.nan, fit.params)}
    for relaxed in assessment.relaxed:
        if relaxed.cause is not Cause.ONE_ROW or relaxed.reason in marked:
            before = columns.get(relaxed.cause.value, fit.params)
            further = np.abs(relaxed.params - fit.params) >= np.abs(before - fit.params)
            columns[relaxed.cause.value] = np.where(further, relaxed.params, before)
    return pd.DataFrame(columns, fit.sample.names)


@dataclass(frozen=True)
class _Check:
    question: str
    finding: str = "not checked"
    pvalue: float = np.nan
    found: bool = False
    """Whether the data show the trouble, whether or not it harms this method."""
    matters: bool = False


def _from_test(assumption: Assumption, alpha: float) -> _Check:
    if (evidence := assumption.evidence) is None:
        return _Check(assumption.question)
    finding = f"{evidence.statistic}: p = {probability(evidence.pvalue)}".replace("= <", "< ")
    return _Check(
        assumption.question, finding, evidence.pvalue, evidence.pvalue < alpha, assumption.assumed
    )


def _follow_up(assessment: Assessment, causes: set[Cause]) -> _Check:
    fit, measures = assessment.fit, assessment.fit.measures
    question = f"The estimate needs what lies {words(fit.sample).beyond}"
    if not fit.has_estimate:
        finding = "tau not reached"
    elif Cause.NOT_REACHED in causes:
        finding = f"{assessment.early.unidentified.sum()} of {fit.sample.p} coefficients"
    elif measures.beyond is not None and (fit.sample.entry is None or Cause.TAIL not in causes):
        finding = f"{measures.beyond:.0%} of the fits"
    elif measures.tail is not None:
        finding = f"{measures.tail.thin:.0%} of the law is unseen"
    else:
        finding = "for some rows" if Cause.TAIL in causes else "for no row"
    return _Check(question, finding, found=bool(causes & _UNSEEN), matters=True)


def _checks(assessment: Assessment, alpha: float) -> dict[str, _Check]:
    causes, weights = (
        {one.finding.cause for one in assessment.early.found},
        assessment.fit.measures.weights,
    )
    checks = {
        one.name: _from_test(one, alpha / 2) for one in assessment.assumptions if one.is_listed
    }
    checks["follow-up"] = _follow_up(assessment, causes)
    finding = "none used" if weights is None else f"largest {weights.largest:.3g}"
    checks["weights"] = _Check(
        "Censoring weights are extreme", finding, np.nan, Cause.WEIGHTS in causes, bool(weights)
    )
    return {name: checks[name] for name in sorted(checks, key=(*_ORDER, *checks).index)}


class Diagnosis(Table, Generic[View]):
    """What `diagnose()` returns. It prints as a table.

    Attributes
    ----------
    checks : DataFrame
        For each check: its `pvalue`, whether the trouble was `found`, and whether it `matters`
        to this method. "linearity" has a row only if a curve was found.
    """

    def __init__(
        self, assessment: Assessment, alpha: float, as_result: Callable[[Assessment], View]
    ) -> None:
        self._assessment, self._alpha, self._as_result = assessment, alpha, as_result
        self._checks, self._adviser = _checks(assessment, alpha), Adviser(assessment)
        listed = {k: one for k, one in self._checks.items() if one.found or k != "linearity"}
        self.checks = pd.DataFrame(map(vars, listed.values()), list(listed))

    @cached_property
    def _best(self) -> Assessment | None:
        with quiet():
            best = self._adviser.best
        return None if best is self._assessment else best

    @property
    def call(self) -> str | None:
        """The advised call, already tried on these data; None if there is none to advise."""
        return self._adviser.code(self._best) if self._best else None

    @property
    def highest_tau(self) -> float | None:
        """The highest quantile, by steps of 0.05, that the data reach; if left-censored, lowest."""
        return self._adviser.outermost_tau

    @property
    def advice(self) -> list[str]:
        """A sentence for each thing that is wrong, then the advised call; empty if nothing is."""
        own, best = self._assessment, self._best
        wrong = [one.finding for one in troubles(own, own.final)]
        advice = [
            text.removesuffix(ASK).strip()
            for one, text in own.said(own.final)
            if one.finding in wrong
        ]
        if not advice:
            return []
        if own.fit.tau and lacks_follow_up(own, finally_too=True):
            say, tau = words(own.fit.sample), self.highest_tau
            advice.append(
                "The data reach no quantile for every slope."
                if tau is None
                else f"The {say.outermost} quantile that the data reach for every slope is tau = "
                f"{tau:g}, or any {say.inward} tau."
            )
        if best is None:
            return [*advice, "No other call does better on these data."]
        advice.append(f"The advice is {self._adviser.changes(best)}.")
        if (before := own.fit.target) != (after := best.fit.target):
            advice.append(f"It changes the estimand, from the {before} to the {after}.")
        return [*advice, *self._left_in_doubt(best), f"refit() runs {self.call}"]

    def _left_in_doubt(self, assessment: Assessment) -> list[str]:
        fit, final = assessment.fit, assessment.final
        names, rare = (
            np.array(fit.sample.names),
            final.doubted & too_rare(fit, fit.sample.unwhitener),
        )
        remarks = []
        if rare.any():
            remarks.append(
                f"Too few rows or clusters carry {listing(names[rare], 30)} for any method. "
                "Merge or drop such a level."
            )
        if (rest := final.doubted & ~rare).any():
            remarks.append(f"A doubt remains on {listing(names[rest], 30)} ({final.causes(rest)}).")
        return remarks

    def _on_precision(self) -> list[str]:
        with quiet():
            found = self._adviser.more_precise()
        if found is None:
            return []
        return [
            f"This fit is much less precise than one with {self._adviser.changes(found[0])}, whose "
            f"assumptions also pass: its standard errors are {found[1]:.1f} times as large."
        ]

    def refit(self) -> View:
        """Run the advised call. If nothing is wrong, or no call does better, return the fit itself.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ rx", censreg.datasets.load_colon())
        >>> res.diagnose().refit().tau
        0.1
        """
        if self._best is not None:
            self._best.announce(self._best.final)
        return self._as_result(self._best or self._assessment)

    @cached_property
    def _content(self) -> Content:  # type: ignore[override]
        """Made on first use, since advice has to try its calls."""
        own, alpha, checks = self._assessment, self._alpha, self._checks
        marked = {one.finding.cause for one in own.final.marks()}
        moves = {one.name: one.cause in marked for one in own.assumptions if one.is_listed}
        rows = [[c.question, c.finding, _verdict(c, moves.get(k, True))] for k, c in checks.items()]
        remarks = self.advice[: -1 if self.call else None] or [
            "No check speaks against this method's slopes. A pass is not a proof.",
            *self._left_in_doubt(own),
            *self._on_precision(),
        ]
        if any(alpha / 2 <= check.pvalue < alpha for check in checks.values()):
            remarks.append(f"The tests share {alpha:g}, so each needs p < {alpha / 2:g}.")
        title = f"Assumptions of {own.fit.method_name} for {own.fit.record.formula}"
        code = f"refit() runs: {self.call}" if self.call else ""
        return Content(title, ["", "evidence", "verdict"], [rows], {}, remarks, code)


def _verdict(check: _Check, moves: bool) -> str:
    if not check.found:
        if check.finding in ("not checked", "none used"):
            return ""
        return "no problem" if np.isnan(check.pvalue) else "no sign"
    if not check.matters:
        return "yes, but allowed"
    if check.pvalue >= LEVEL:
        return "perhaps"
    return "YES: a problem" if moves else "yes, but no slope moves"
