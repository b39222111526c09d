"""Rubin's rules over fits to imputed data sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, quiet, warn
from .._estimators.registry import WRAPPERS
from .._fitting.fit import Fit
from .._formula.hypotheses import parse_hypothesis
from .._inference.wald import WaldTest
from .._types import Array
from .columns import Column, fit_column
from .combinations import Combinations
from .contrasts import Contrasts, named_rows
from .estimates import Estimates, estimates_table
from .prediction import Prediction
from .result import Result
from .rubin import PooledEstimates
from .statsmodels_results import (
    LinearEstimates,
    coefficient_names,
    model_name,
    on_scale,
    response_name,
    row_count,
    statsmodels_column,
)
from .style import Names, Stars, Style
from .summary import ratio_facts
from .tables import Table


def _roles(fit: Fit) -> list[str | None]:
    return [fit.record.weight_label, fit.record.count_label, fit.record.cluster_label]


def _traits(result: Any) -> dict[str, Any]:
    """What must be the same in all the fits."""
    if not isinstance(result, Result):
        own = {"method": model_name(result), "coefficients": coefficient_names(result)}
        return own | {"number of rows": row_count(result)}
    fit = result._fit
    return {
        "method": fit.method_name,
        "estimand": fit.target,
        "response": fit.record.response,
        "distribution": fit.report.details.get("dist"),
        "kind of response": str(fit.sample.kind),
        "scale formula": getattr(fit.record.scale, "terms", None),
        "hurdle or instruments": [fit.options.get(name) for name in WRAPPERS],
        "random effects": fit.record.random_term,
        "weights and clusters": _roles(fit),
        "coefficients": fit.sample.names,
        "number of rows": fit.sample.nobs,
    }


def _check_alike(results: Sequence[Any]) -> None:
    first, *others = map(_traits, results)
    for kind, own in first.items():
        for other in (one.get(kind) for one in others if one.get(kind) != own):
            fixed = ", and the same horizon=" * (first["method"] == "rmst")
            raise InputError(
                f"The fits differ in their {kind}: {own!r} and {other!r}. Make the same "
                f"call on each imputed data set, with the same rows and levels in each{fixed}."
            )


class Pooled:
    """What `censreg.pool` returns. A doubt of any one fit is a doubt of the pooled estimate."""

    def __init__(self, results: Sequence[Any]) -> None:
        _check_alike(results)
        self._results, traits = results, _traits(results[0])
        self._names, self._rows = traits["coefficients"], traits["number of rows"]
        self._fit = results[0]._fit if isinstance(results[0], Result) else None
        own = (
            [one._coefficients for one in results]
            if self._fit
            else self._linear(np.eye(len(self._names)))
        )
        self._all = self._pooled(own)
        if all(np.array_equal(one.estimates, own[0].estimates) for one in own):
            warn("The fits to be pooled are all the same. Fit each imputed data set once.")

    def __repr__(self) -> str:
        what = self._fit.record.formula if self._fit else model_name(self._results[0])
        return f"<censreg pool of {len(self._results)} fits of {what}>"

    def _pooled(self, each: Sequence[Any]) -> PooledEstimates:
        return PooledEstimates(
            each, self._rows - (self._fit.beta.size if self._fit else len(self._names))
        )

    def _linear(self, rows: Array) -> list[Any]:
        if self._fit is None:
            return [LinearEstimates(one, rows) for one in self._results]
        return [Combinations(one._assessment, rows) for one in self._results]

    def _ours(self, wanted: str) -> Sequence[Result]:
        if self._fit is None:
            raise InputError(f"Pooled {wanted} need censreg's own fits. For others use t_test.")
        return self._results

    def _by_name(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names, values.dtype, copy=True)

    def _estimates(self, alpha: float, scale: str = "response") -> Estimates:
        if self._fit is None:
            found: Any = self._all
            return on_scale(Estimates.of(found, alpha, names=self._names), scale, self._results[0])
        return Estimates.shown(self._all, alpha, scale)

    def _notes(self) -> list[str]:
        """Each fit words its notes with its own numbers, so the fullest set stands for all."""
        return max((one.notes for one in self._results), key=len) if self._fit else []

    def _column(self) -> Column:
        first = self._results[0]
        own = fit_column(first._coefficients) if self._fit else statsmodels_column(first)
        about = {k: v for k, v in own.about.items() if k not in ("R-squared", "Scale")}
        return Column(
            f"{own.title}, pooled",
            lambda alpha, scale: [self._estimates(alpha, scale)],
            {**about, "Imputations": str(len(self._results))},
            self._notes(),
        )

    @property
    def params(self) -> pd.Series:
        """The mean of the estimates; NaN if some fit does not identify it."""
        return self._by_name(self._all.values)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, from the variances within and between the fits."""
        return self._by_name(self._all.errors)

    @property
    def df(self) -> pd.Series:
        """Barnard and Rubin's (1999) degrees of freedom."""
        return self._by_name(self._all.df)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from Student's t."""
        return self._by_name(self._estimates(0.05).pvalues)

    @property
    def doubts(self) -> pd.Series:
        """For each coefficient, why its interval cannot be trusted, or an empty text."""
        return self._by_name(self._estimates(0.05).doubts)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, in columns 0 and 1."""
        return pd.DataFrame(self._estimates(alpha).bounds, self._names)

    def summary_frame(self, alpha: float = 0.05, *, scale: str = "response") -> pd.DataFrame:
        """One row a coefficient, as in `Result.summary_frame`."""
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
        """The pooled table. The options are those of `Result.summary`."""
        fit, found, first = self._fit, self._all, self._results[0]
        facts = {"Formula": fit.record.formula} if fit else {}
        facts["Rows"] = f"{self._rows:,} in each fit"
        facts["Pooled"] = f"{len(self._results)} fits, by Rubin's rules"
        if np.isfinite(found.df).any():
            facts["Pooled"] += (
                f"; imputation gives up to {np.nanmax(found.missing):.0%} of a variance"
            )
            facts["Intervals"] = (
                f"Student's t, at the fewest {np.nanmin(found.df):.1f} degrees of freedom"
            )
        title = f"{model_name(first)} of {response_name(first)}"
        if fit:
            title = f"{fit.method_name}: {fit.target} of {fit.record.response}"
            facts |= ratio_facts(fit, scale)
        parts, style = (
            [self._estimates(alpha, scale)],
            Style(digits, labels, stars, keep, drop, notes),
        )
        return estimates_table(
            f"Pooled regressions by {title}", parts, alpha, style, facts, self._notes()
        )

    def t_test(self, hypothesis: Any) -> Contrasts:
        """Pooled contrasts of the coefficients, as in `Result.t_test`."""
        rows, null, labels = named_rows(hypothesis, self._names)
        found = self._pooled(self._linear(rows))
        return Contrasts(found, labels, title="Pooled contrasts", null=null, linear=bool(self._fit))

    def wald_test(self, hypothesis: Any) -> WaldTest:
        """A joint test, as in `Result.wald_test`, by Li, Raghunathan and Rubin's (1991) F."""
        rows, null = parse_hypothesis(hypothesis, self._names)
        label = hypothesis if isinstance(hypothesis, str) else "the linear hypothesis"
        return self._pooled(self._linear(rows)).joint_test(label, null)

    def margins(self, *arguments: Any, **options: Any) -> Contrasts:
        """Pooled margins. The arguments are those of `Result.margins`."""
        first, *others = self._ours("margins")
        each = [first.margins(*arguments, **options)]
        with quiet():
            each += [one.margins(*arguments, **options) for one in others]
        if any(one._names != each[0]._names for one in each):
            raise InputError("The fits' margins have different lines. Give each the same groups.")
        return each[0]._with(self._pooled([one._found for one in each]))

    def get_prediction(self, newdata: Any, *, scale: str = "response") -> Prediction:
        """Pooled predictions, as in `Result.get_prediction`."""
        each = [one.get_prediction(newdata, scale=scale) for one in self._ours("predictions")]
        pooled: Any = copy(each[0])
        pooled._rows = self._pooled([one._rows for one in each])
        return pooled

    def predict(self, newdata: Any, *, scale: str = "response") -> pd.Series:
        """The pooled fitted values, as in `Result.predict`."""
        return self.get_prediction(newdata, scale=scale).predicted_mean
