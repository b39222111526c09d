"""Runs the checks on one fit. Warnings, notes, doubts and the diagnosis are views of its list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._errors import FitError, listing, warn
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._types import Array
from .._words import ASK
from . import (
    atoms,
    boxes,
    censoring,
    coarse,
    construction,
    convergence,
    distribution,
    first_step,
    linearity,
    plateau,
    rare,
    reach,
    replicates,
    rival,
    rounding,
    spread,
    symmetry,
    tail,
    units,
    weights,
)
from .finding import Cause, Finding, Gravity, everything

# Of two equally grave findings that withhold an error, the earlier one gives the cause.
_OF_THE_ESTIMATE = (rare, reach, coarse, convergence, tail, weights, construction, boxes)
_OF_THE_ERRORS = (
    replicates,
    plateau,
    atoms,
    rounding,
    units,
    censoring,
    linearity,
    spread,
    distribution,
    symmetry,
    first_step,
    rival,
)


class Verdicts:
    """Which findings apply to each of some whitened combinations of the coefficients."""

    def __init__(self, findings: Sequence[Finding], combinations: Array) -> None:
        self.gravity = np.zeros(len(combinations), np.int64)
        self.applies: dict[int, Array] = {}
        """For each finding that touches anything, by its place in the list, what it touches."""
        self.findings = findings
        # A combination that is 0 in all coefficients, or that has a missing value, says nothing.
        pending = np.abs(combinations).sum(axis=1) > 0
        for k, finding in sorted(enumerate(findings), key=lambda item: -item[1].gravity):
            if finding.touches is None or not pending.any():
                continue
            touched = pending.copy()
            touched[pending] = finding.touches(combinations[pending])
            if touched.any():
                self.applies[k] = touched
                self.gravity = np.maximum(self.gravity, touched * finding.gravity)
                if finding.gravity >= Gravity.NO_ERROR:
                    pending &= ~touched

    def extended_to(self, combinations: Array) -> Verdicts:
        """From these verdicts on the coefficients, those on other combinations of them.

        Where every coefficient rests on enough rows, a prediction that does not is identified all
        the same, by the model's linearity. It keeps its numbers, and is marked.
        """
        findings = [
            replace(finding, gravity=min(finding.gravity, Gravity.BIASED))
            if finding.cause in (Cause.NOT_REACHED, Cause.FEW_ROWS) and k not in self.applies
            else finding
            for k, finding in enumerate(self.findings)
        ]
        return Verdicts(findings, combinations)

    @property
    def doubted(self) -> Array:
        return self.gravity >= Gravity.BIASED

    @property
    def withheld(self) -> Array:
        return self.gravity >= Gravity.NO_ERROR

    @property
    def unidentified(self) -> Array:
        return self.gravity == Gravity.UNIDENTIFIED

    def doubts(self, in_full: bool = True) -> Array:
        """Text for each combination: the causes, and `in_full` their reasons; or nothing."""
        texts = np.full(self.gravity.size, "", object)
        marked: dict[str, Array] = {}
        for k, touched in self.applies.items():
            finding = self.findings[k]
            if finding.gravity >= Gravity.BIASED:
                text = f"{finding.cause}: {finding.reason}" if in_full else str(finding.cause)
                marked[text] = marked.get(text, False) | touched
        for text, touched in marked.items():
            texts[touched] += np.where(texts[touched] == "", "", "; ").astype(object) + text
        return texts

    def causes(self, which: Array | slice = slice(None)) -> str:
        """The doubts of these combinations taken together, each said once."""
        found = [self.findings[k] for k, touched in self.applies.items() if touched[which].any()]
        texts = (f"{one.cause}: {one.reason}" for one in found if one.gravity >= Gravity.BIASED)
        return "; ".join(dict.fromkeys(texts))

    def said(self, names: Sequence[str]) -> list[tuple[Finding, str]]:
        """The findings on the whole fit or on some of these combinations, each with its note."""
        said = []
        for k, finding in enumerate(self.findings):
            if finding.touches is None:
                said.append((finding, finding.text))
            elif k in self.applies:
                touched = listing(np.array(names)[self.applies[k]])
                said.append((finding, finding.text.replace("{names}", touched)))
        return said


class Assessment:
    """The estimate is checked at once, and its errors when they are first needed."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.silent = False
        """Whether to keep the later findings from being raised as warnings."""

    @cached_property
    def early(self) -> Verdicts:
        """On the coefficients, from the checks that need no errors."""
        findings = [found for one in _OF_THE_ESTIMATE for found in one.check(self.fit)]
        return Verdicts(findings, self.fit.sample.unwhitener)

    @cached_property
    def wants_errors(self) -> bool:
        """Replicates are not waited for where no error at all would be given."""
        return self.fit.has_estimate and not any(
            finding.gravity == Gravity.NO_ERROR and finding.touches is everything
            for finding in self.early.findings
        )

    @cached_property
    def _uncertainty(self) -> Uncertainty | FitError:
        try:
            return Uncertainty(self.fit, ~self.early.withheld, self.wants_errors)
        except FitError as error:
            return FitError(f"{error} {ASK}")

    @property
    def uncertainty(self) -> Uncertainty:
        """Raises `FitError` if too many replicates failed."""
        if isinstance(self._uncertainty, FitError):
            raise FitError(str(self._uncertainty))
        return self._uncertainty

    @property
    def has_errors(self) -> bool:
        return not isinstance(self._uncertainty, FitError)

    @cached_property
    def final(self) -> Verdicts:
        """On the coefficients, from all checks."""
        fit, late = self.fit, []
        if not self.has_errors:
            late = [replicates.no_errors(str(self._uncertainty))]
        elif self.wants_errors:
            late = [found for one in _OF_THE_ERRORS for found in one.check(fit, self.uncertainty)]
        verdicts = Verdicts([*self.early.findings, *late], fit.sample.unwhitener)
        if self.has_errors and not self.silent:
            self.announce(verdicts, late)
        return verdicts

    def announce(self, verdicts: Verdicts, only: Sequence[Finding] | None = None) -> None:
        """Raise the grave findings as warnings."""
        lead = f"At tau = {self.fit.tau:g}: " if self.fit.siblings else ""
        for finding, text in verdicts.said(self.fit.sample.names):
            if finding.gravity >= Gravity.WARNING and (only is None or finding in only):
                warn(lead + text)

    def notes(self, verdicts: Verdicts) -> list[str]:
        """What was doubtful in the formula or the data, then the findings, the gravest first."""
        said = sorted(verdicts.said(self.fit.sample.names), key=lambda pair: -pair[0].gravity)
        return list(dict.fromkeys([*self.fit.record.warnings, *(text for _, text in said)]))
