"""Tests and intervals for linear combinations of the coefficients, one by one or term by term."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import FitError, InputError, warn
from .._formula.hypotheses import parse_hypothesis
from .._types import Array
from .columns import Column
from .combinations import Combinations
from .estimates import Estimates, Link, estimates_table
from .parameters import combined, testable
from .plots.forest import forest
from .style import Names, Stars, Style
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NOTES = 4


def _written(row: Array, null: float, names: Sequence[str]) -> str:
    """One row of a hypothesis, with what is added before what is taken away."""
    parts = [
        f"{'-' if row[k] < 0 else '+'} {f'{abs(row[k]):g} * ' * bool(abs(row[k]) != 1)}{names[k]}"
        for k in sorted(np.flatnonzero(row).tolist(), key=lambda k: row[k] < 0)
    ]
    return " ".join(parts).removeprefix("+ ") + f" = {null:g}" * bool(null)


class Contrasts(Table):
    """What `Result.t_test` and `Result.margins` return: some named estimates, each with its test.

    It prints as a table. The names of its attributes are statsmodels'.

    Examples
    --------
    >>> import censreg
    >>> res = censreg.fit("Surv(log(time), d) ~ age + sex", censreg.datasets.load_lung(), "tobit")
    >>> found = res.t_test({"Ten years older": "10 * age", "Female": "sex"})
    >>> list(found.summary_frame().index)
    ['Ten years older', 'Female']
    """

    def __init__(
        self,
        found: Any,
        names: Sequence[str],
        *,
        title: str,
        what: str = "Estimate",
        null: Array | float = 0.0,
        link: Link | None = None,
        heading: str = "coef",
        linear: bool = False,
        facts: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        # `found` and `null` are on the scale that `link` maps back from. A null of NaN has no test.
        # Only `linear` combinations of the coefficients can be shown on another scale.
        self._linear = linear
        self._found, self._names, self._null, self._link = found, list(names), null, link
        self._title, self._what, self._heading = title, what, heading
        self._facts, self._notes = facts or {}, notes
        found.warn_of(found.verdicts.doubted, found.verdicts, "estimates", "are in doubt")
        self._content = self.summary()._content

    def _estimates(self, alpha: float = 0.05, scale: str = "response") -> Estimates:
        if scale == "hazard" and self._linear:
            return Estimates.shown(self._found, alpha, scale, names=self._names)
        shown = Estimates.of(self._found, alpha, names=self._names)
        gaps = copy(self._found)
        gaps.values = self._found.values - self._null
        shown = replace(shown, z=gaps.z, pvalues=gaps.pvalues, title=self._heading)
        shown = replace(shown, what=self._what, tested=not np.isnan(self._null).all())
        if self._link is not None:
            shown = shown.through(self._link)
        if scale != "response" and not self._linear:
            raise InputError(
                f"These estimates are in their own units already, so scale={scale!r} does not "
                "apply. Leave it out. For ratios, call margins with ratio=True."
            )
        return shown.on(scale, self._found.fit)

    def _column(self) -> Column:
        def parts(alpha: float, scale: str) -> list[Estimates]:
            return [self._estimates(alpha, scale if self._linear else "response")]

        kind, _, of = self._what.lower().partition("average ")
        about = {
            "Estimates": kind.split()[0] if kind else "average",
            **({"Quantity": of} if of else {}),
        }
        return Column(self._what, parts, about, self._notes)

    @property
    def effect(self) -> Array:
        """Each estimate; NaN if the data do not identify it."""
        return self._estimates().values

    @property
    def sd(self) -> Array:
        """Their standard errors."""
        return self._estimates().errors

    @property
    def tvalue(self) -> Array:
        """Each one's distance from its hypothesis, in errors."""
        return self._estimates().z

    @property
    def pvalue(self) -> Array:
        """Two-sided, and not adjusted for the number of contrasts."""
        return self._estimates().pvalues

    @property
    def doubts(self) -> pd.Series:
        """For each estimate, why its interval cannot be trusted, or an empty text."""
        return pd.Series(self._estimates().doubts, self._names, object)

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The lower and upper end of each effect's interval, as an array of two columns."""
        return self._estimates(alpha).bounds

    def summary_frame(self, alpha: float = 0.05, *, scale: str = "response") -> pd.DataFrame:
        """One row an estimate, as in `Result.summary_frame`."""
        return self._estimates(alpha, scale).frame()

    def summary(
        self,
        alpha: float = 0.05,
        *,
        scale: str = "response",
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        stars: Stars = False,
        keep: Names = None,
        drop: Names = None,
        notes: bool = True,
    ) -> Table:
        """The table of the estimates. The options are those of `Result.summary`."""
        shown, style = (
            self._estimates(alpha, scale),
            Style(digits, labels, stars, keep, drop, notes),
        )
        doubts = [
            f"{name}: {text}." for name, text in zip(self._names, shown.doubts, strict=True) if text
        ]
        said = [
            *self._notes,
            *doubts[:_MOST_NOTES],
            *["doubts has the rest."] * bool(doubts[_MOST_NOTES:]),
        ]
        return estimates_table(self._title, [shown], alpha, style, self._facts, said)

    def plot(
        self,
        *,
        alpha: float = 0.05,
        scale: str = "response",
        digits: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A forest plot, with each estimate and its interval written beside it.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(log(time), d) ~ rx", censreg.datasets.load_colon(), "tobit")
        >>> arms = res.t_test({"Levamisole": "rx[T.Lev]", "With 5-FU": "rx[T.Lev+5FU]"})
        >>> ax = arms.plot(scale="original")
        """
        shown = self._estimates(alpha, scale)
        return forest({"": shown}, shown.names, alpha, Style(digits), ax)

    def _with(self, found: Any) -> Contrasts:
        """The same lines, with other estimates of them."""
        other = copy(self)
        other._found = found
        other._content = other.summary()._content
        return other


def named_rows(
    hypothesis: Any, names: list[str], further: Sequence[str] = ()
) -> tuple[Array, Array, list[str]]:
    """The rows, right sides and labels that a hypothesis, or a dict of them, gives."""
    # A dict of numbers, as in {"a - b": 0}, gives equations their right sides, not labels.
    if not isinstance(hypothesis, Mapping) or any(isinstance(q, Real) for q in hypothesis.values()):
        matrix, null = parse_hypothesis(hypothesis, names, False, further)
        return (
            matrix,
            null,
            [_written(r, q, [*names, *further]) for r, q in zip(matrix, null, strict=True)],
        )
    if not hypothesis:
        raise InputError("The dict of contrasts is empty. Write it as {'label': 'a - b'}.")
    matrix, null = np.zeros((len(hypothesis), len(names) + len(further))), np.zeros(len(hypothesis))
    for k, (label, one) in enumerate(hypothesis.items()):
        rows, values = parse_hypothesis(one, names, False, further)
        if len(rows) > 1:
            raise InputError(f"{label!r} names {len(rows)} contrasts. Give each its own label.")
        matrix[k, : rows.size], null[k] = rows[0], values[0]
    return matrix, null, list(map(str, hypothesis))


def linear_contrasts(assessment: Assessment, hypothesis: Any) -> Contrasts:
    fit, p = assessment.fit, assessment.fit.sample.p
    matrix, null, labels = named_rows(hypothesis, fit.sample.names, testable(fit).names[p:])
    title, linear = f"Contrasts of {fit.record.response}", not matrix[:, p:].any()
    return Contrasts(combined(assessment, matrix), labels, title=title, null=null, linear=linear)


def term_tests(assessment: Assessment) -> pd.DataFrame:
    """A joint test of each term's coefficients."""
    names, tests, doubts = pd.Index(assessment.fit.sample.names), {}, {}
    assessment.errors  # noqa: B018 (too many failed replicates are an error, not a NaN)
    for term, columns in assessment.fit.record.term_columns.items():
        part = Combinations(assessment, np.eye(names.size)[names.get_indexer(columns)])
        doubts[term] = part.verdicts.causes()
        try:
            test = part.joint_test(term)
            tests[term] = (test.statistic, test.df, test.pvalue)
        except FitError:
            tests[term] = (np.nan, len(columns), np.nan)
        if doubts[term]:
            warn(f"The test of {term!r} is in doubt ({doubts[term]}).")
    frame = pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "df", "pvalue"])
    frame.attrs["doubts"] = doubts
    return frame
