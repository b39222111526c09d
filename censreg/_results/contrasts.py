"""Tests and intervals for linear combinations of the coefficients, one by one or term by term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import FitError, warn
from .._formula.hypotheses import parse_hypothesis
from .._types import Array
from .combinations import Combinations
from .estimates import Estimates, Style
from .tables import Table


def _written(row: Array, null: float, names: Sequence[str]) -> str:
    """One row of a hypothesis, with what is added before what is taken away."""
    parts = [
        f"{'-' if row[k] < 0 else '+'} {f'{abs(row[k]):g} * ' * bool(abs(row[k]) != 1)}{names[k]}"
        for k in sorted(np.flatnonzero(row).tolist(), key=lambda k: row[k] < 0)
    ]
    return " ".join(parts).removeprefix("+ ") + f" = {null:g}" * bool(null)


class Contrasts(Table):
    """What `Result.t_test` returns. It prints as a table; the names are statsmodels'."""

    def __init__(self, assessment: Assessment, hypothesis: Any) -> None:
        names = assessment.fit.sample.names
        matrix, null = parse_hypothesis(hypothesis, names, jointly=False)
        self._names = [_written(row, q, names) for row, q in zip(matrix, null, strict=True)]
        found = self._found = Combinations(assessment, matrix)
        self._gaps = Combinations(assessment, matrix, found.values - null)
        found.warn_of(found.verdicts.doubted, found.verdicts, "contrasts", "are in doubt")
        shown = self._estimates(0.05)
        header = shown.header(0.05)
        title = f"Contrasts of {assessment.fit.record.response}"
        super().__init__(title, header, [shown.rows(Style(), len(header))])

    def _estimates(self, alpha: float) -> Estimates:
        shown = Estimates.of(self._found, alpha, names=self._names)
        return replace(shown, z=self.tvalue, pvalues=self.pvalue)

    @property
    def effect(self) -> Array:
        """Each combination's estimate; NaN if the data do not identify it."""
        return self._found.estimates

    @property
    def sd(self) -> Array:
        """Their standard errors."""
        return self._found.errors

    @property
    def tvalue(self) -> Array:
        """Each one's distance from its hypothesis, in errors."""
        return self._gaps.z

    @property
    def pvalue(self) -> Array:
        """Two-sided, and not adjusted for the number of contrasts."""
        return self._gaps.pvalues

    @property
    def doubts(self) -> pd.Series:
        """For each contrast, why its interval cannot be trusted, or an empty text."""
        return pd.Series(self._found.verdicts.doubts(), self._names, object)

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The lower and upper end of each effect's interval, as an array of two columns."""
        return self._found.intervals(alpha)

    def summary_frame(self, alpha: float = 0.05, *, scale: str = "response") -> pd.DataFrame:
        """One row a contrast, as in `Result.summary_frame`."""
        return self._estimates(alpha).on(scale, self._found.fit).frame()


def term_tests(assessment: Assessment) -> pd.DataFrame:
    """A joint test of each term's coefficients."""
    names, tests, doubts = pd.Index(assessment.fit.sample.names), {}, {}
    assessment.uncertainty  # noqa: B018 (too many failed replicates are an error, not a NaN)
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
