"""Which findings apply to each of some quantities, and the words for that."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._errors import listing
from .._finding import Cause, Finding, Gravity
from .._fitting.fit import Fit
from .._types import Array
from .sensitivity import Quantities, Relaxed

_MOST_QUOTED = 3


class Verdict(NamedTuple):
    finding: Finding
    touched: Array | None
    """Which quantities it applies to; None for a finding on the fit as a whole."""
    size: Callable[[int], str] | None = None
    """For one of those quantities, a clause that says how much is at stake."""
    move: Callable[[int], str] | None = None
    """The same as "from ... to ...", for a note."""

    def doubt(self, k: int | None = None) -> str:
        size = f", and {self.size(k)}" if self.size and k is not None else ""
        return f"{self.finding.cause}: {self.finding.reason}{size}"


def figures(first: float, second: float) -> tuple[str, str]:
    """Two numbers with three significant digits, or as many as tell them apart."""
    for digits in range(3, 12):
        texts = [
            np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
            if 1e-4 <= abs(value) < 1e9
            else f"{value:.{digits}g}"
            for value in (first, second)
        ]
        if texts[0] != texts[1]:
            break
    return texts[0], texts[1]


class Verdicts:
    """On m whitened `combinations` of the coefficients.

    For quantities that read the errors' law, the law makes up for a wrong intercept. So findings on
    the intercept's level are put to their `slopes`: the same combinations without that level.
    """

    def __init__(
        self, findings: Iterable[Finding], combinations: Array, slopes: Array | None = None
    ) -> None:
        self.gravity = np.zeros(len(combinations), np.int64)
        self.found: list[Verdict] = []
        # A combination that is 0 in all coefficients, or that has a missing value, says nothing.
        self._open = np.abs(combinations).sum(axis=1) > 0
        for finding in sorted(findings, key=lambda one: -one.gravity):
            if finding.touches is None:
                self.found.append(Verdict(finding, None))
                continue
            rows, touched = combinations, self._open.copy()
            if slopes is not None and finding.of_the_level:
                rows, touched = slopes, touched & (np.abs(slopes).sum(axis=1) > 1e-9)
            if touched.any():
                touched[touched] = finding.touches(rows[touched])
                self.add(Verdict(finding, touched))

    def add(self, verdict: Verdict) -> None:
        """Once a quantity has lost its standard error, nothing milder is said of it."""
        assert verdict.touched is not None
        touched, gravity = verdict.touched & self._open, verdict.finding.gravity
        if touched.any():
            self.found.append(verdict._replace(touched=touched))
            self.gravity = np.maximum(self.gravity, touched * gravity)
            self._open &= ~touched | (gravity < Gravity.NO_ERROR)

    def hold_against(
        self, relaxed: Relaxed, quantities: Quantities, fit: Fit, only: Array | bool = True
    ) -> None:
        """Mark the quantities that a relaxed fit moves, with the values that it gives them."""
        tied = self.withheld & ~self.unidentified & (relaxed.cause is Cause.TIES)
        if not ((self._open | tied) & only).any():
            return
        values = relaxed.values(quantities, fit)
        alone = np.count_nonzero(quantities.rows, axis=1) == 1

        @cache
        def shown() -> list[Array]:
            return [quantities.shown(one) for one in (quantities.values, values)]

        def both(k: int) -> tuple[str, str]:
            return figures(shown()[0][k], shown()[1][k])

        def instead(k: int) -> str:
            j = int(np.abs(quantities.rows[k]).argmax())
            is_lost = quantities.under is None and alone[k] and quantities.rows[k, j] == 1
            return relaxed.lost.get(j, "") if is_lost else ""

        def size(k: int) -> str:
            return f"{relaxed.how} {instead(k) or f'this is {both(k)[1]}'}"

        def move(k: int) -> str:
            return (
                f"is a curve: {instead(k)}" if instead(k) else "goes from {} to {}".format(*both(k))
            )

        advice = relaxed.advice
        if relaxed.remedy and not advice:
            changes = ", ".join(relaxed.remedy.arguments(fit.call))
            advice = (
                "Use that fit."
                if len(changes) > 40 and changes in relaxed.how
                else f"Use {changes}."
            )
        if relaxed.cause is Cause.DISTRIBUTION and any(one.finding.remedy for one in self.marks()):
            advice = "That may follow from the other doubts: diagnose() mends those first."
        reason, how = (text[0].upper() + text[1:] for text in (relaxed.reason, relaxed.how))
        text = f"{reason}. {how}, the coefficient {{moves}}. {advice}".strip()
        finding = Finding(relaxed.cause, Gravity.BIASED, text, None, relaxed.reason, relaxed.remedy)
        moved = relaxed.moves(quantities, values) & only
        self.add(Verdict(finding, moved, size, move))
        if (tied & moved & ~np.isclose(values, quantities.values)).any():
            text = f"Ties also bias the estimates that have no standard error. {advice}"
            self.found.append(Verdict(Finding(Cause.TIES, Gravity.WARNING, text), None))

    def for_other_combinations(self, findings: Sequence[Finding]) -> list[Finding]:
        """From these verdicts on the coefficients, the findings as they bear on anything else.

        Where every coefficient rests on enough rows, a prediction that does not is identified all
        the same, by the model's linearity. It keeps its numbers, and is marked.
        """
        applied = [verdict.finding for verdict in self.found]
        return [
            replace(finding, gravity=min(finding.gravity, Gravity.BIASED))
            if finding.cause in (Cause.NOT_REACHED, Cause.FEW_ROWS) and finding not in applied
            else finding
            for finding in findings
        ]

    @property
    def doubted(self) -> Array:
        return self.gravity >= Gravity.BIASED

    @property
    def withheld(self) -> Array:
        return self.gravity >= Gravity.NO_ERROR

    @property
    def unidentified(self) -> Array:
        return self.gravity == Gravity.UNIDENTIFIED

    def marks(self, which: Array | slice = slice(None)) -> list[Verdict]:
        """Those that put any of these quantities in doubt."""
        return [
            one
            for one in self.found
            if one.touched is not None
            and one.finding.gravity >= Gravity.BIASED
            and one.touched[which].any()
        ]

    def doubts(self, in_full: bool = True) -> Array:
        """Text for each quantity: the causes, and `in_full` their reasons and sizes; or nothing."""
        texts, said = np.full(self.gravity.size, "", object), dict[str, Array]()
        for verdict in self.marks():
            assert verdict.touched is not None
            key = verdict.doubt() if in_full else str(verdict.finding.cause)
            before = said.get(key, np.False_)
            rows, said[key] = np.flatnonzero(verdict.touched & ~before), verdict.touched | before
            own: Any = key
            if in_full and verdict.size:
                own = np.array(list(map(verdict.doubt, rows.tolist())), dtype=object)
            texts[rows] += np.where(texts[rows] == "", "", "; ").astype(object) + own
        return texts

    def causes(self, which: Array | slice = slice(None)) -> str:
        """The doubts of these quantities taken together, each said once; with its size for one."""
        rows = np.arange(self.gravity.size)[which]
        single = int(rows[0]) if rows.size == 1 else None
        said = {one.doubt(): one.doubt(single) for one in reversed(self.marks(which))}
        return "; ".join(reversed(said.values()))

    def said(self, names: Sequence[str]) -> list[tuple[Verdict, str]]:
        """Each verdict with its note, in which the quantities have these names."""
        return [(one, _note(one, names)) for one in self.found]


def _note(verdict: Verdict, names: Sequence[str]) -> str:
    if verdict.touched is None:
        return verdict.finding.text
    rows = np.flatnonzero(verdict.touched).tolist()
    text = verdict.finding.text.replace("{names}", listing([names[k] for k in rows]))
    if verdict.move is None:
        return text
    rows.sort(key=lambda k: names[k] == "Intercept")
    moves = ", ".join(f"{names[k]!r} {verdict.move(k)}" for k in rows[:_MOST_QUOTED])
    more = len(rows) - _MOST_QUOTED
    return text.replace("{moves}", moves + f", and sensitivity() shows {more} more" * (more > 0))
