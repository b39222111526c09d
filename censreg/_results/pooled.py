"""Rubin's rules over fits to imputed data sets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_number, warn
from .._fitting.fit import Fit
from .._types import Array
from .columns import Column, fit_column
from .combinations import Combinations
from .estimates import Estimates, estimates_table
from .style import Names, Stars, Style
from .summary import ratio_facts
from .tables import Table


def _roles(fit: Fit) -> list[str | None]:
    return [fit.record.weight_label, fit.record.count_label, fit.record.cluster_label]


def _check_alike(fits: Sequence[Combinations]) -> None:
    kinds: dict[str, list[Any]] = {
        "method": [one.fit.method_name for one in fits],
        "estimand": [one.fit.target for one in fits],
        "response": [one.fit.record.response for one in fits],
        "distribution": [one.fit.report.details.get("dist") for one in fits],
        "kind of response": [str(one.fit.sample.kind) for one in fits],
        "scale formula": [getattr(one.fit.record.scale, "terms", None) for one in fits],
        "weights and clusters": [_roles(one.fit) for one in fits],
        "coefficients": [one.fit.sample.names for one in fits],
        "number of rows": [one.fit.sample.nobs for one in fits],
    }
    for kind, (first, *others) in kinds.items():
        for other in others:
            if other != first:
                fixed = ", and the same horizon=" * (fits[0].fit.method_name == "rmst")
                raise InputError(
                    f"The fits differ in their {kind}: {first!r} and {other!r}. Make the same "
                    f"call on each imputed data set, with the same rows and levels in each{fixed}."
                )


def _gathered(texts: Sequence[Array], counted: bool) -> Array:
    """For each coefficient, the doubts that any fit has of it."""
    found = [Counter(filter(None, column)) for column in zip(*texts, strict=True)]
    lines = [
        "; ".join(text + f" (in {k} of {len(texts)} fits)" * counted for text, k in one.items())
        for one in found
    ]
    return np.array(lines, object)


class Pooled:
    """What `censreg.pool` returns. A doubt of any one fit is a doubt of the pooled estimate."""

    def __init__(self, fits: Sequence[Combinations]) -> None:
        _check_alike(fits)
        self._fits, self._fit, count = fits, fits[0].fit, len(fits)
        estimates = np.array([one.estimates for one in fits])
        within = np.array([one.errors**2 for one in fits])
        share, own_df = np.array([one.precision for one in fits]).transpose(1, 0, 2)
        between = (1 + 1 / count) * estimates.var(axis=0, ddof=1)
        self._values, self._errors = estimates.mean(axis=0), np.sqrt(within.mean(axis=0) + between)
        # As for one fit, intervals allow for errors that rest on few rows or clusters.
        self._spread = np.sqrt((within / share).mean(axis=0) + between)
        self._missing = between / self._spread**2
        complete = np.minimum(own_df.min(axis=0), self._fit.sample.nobs - self._fit.beta.size)
        observed = (complete + 1) / (complete + 3) * complete * (1 - self._missing)
        self._df = 1 / (self._missing**2 / (count - 1) + 1 / observed)
        if (np.ptp(estimates, axis=0) == 0).all():
            warn("The fits to be pooled are all the same. Fit each imputed data set once.")

    def __repr__(self) -> str:
        return f"<censreg pool of {len(self._fits)} fits of {self._fit.record.formula}>"

    def _by_name(self, values: Array) -> pd.Series:
        return pd.Series(values, self._fit.sample.names, values.dtype, copy=True)

    def _estimates(self, alpha: float) -> Estimates:
        from scipy.special import stdtr, stdtrit

        reach = stdtrit(self._df, 1 - check_number("alpha", alpha, 0, 1) / 2) * self._spread
        return Estimates(
            self._fit.sample.names,
            self._values,
            self._errors,
            self._values / self._errors,
            2 * stdtr(self._df, -np.abs(self._values) / self._spread),
            self._values[:, None] + np.outer(reach, [-1, 1]),
            _gathered([one.verdicts.doubts() for one in self._fits], True),
            _gathered([one.verdicts.doubts(in_full=False) for one in self._fits], False),
            np.any([one.verdicts.unidentified for one in self._fits], axis=0),
        )

    def _column(self) -> Column:
        own = fit_column(self._fits[0])
        about = {**own.about, "Imputations": str(len(self._fits))}
        return Column(
            f"{own.title}, pooled",
            lambda alpha, scale: [self._estimates(alpha).on(scale, self._fit)],
            about,
            max((one.assessment.notes(one.verdicts) for one in self._fits), key=len),
        )

    @property
    def params(self) -> pd.Series:
        """The mean of the estimates; NaN if some fit does not identify it."""
        return self._by_name(self._values)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, from the variances within and between the fits."""
        return self._by_name(self._errors)

    @property
    def df(self) -> pd.Series:
        """Barnard and Rubin's (1999) degrees of freedom."""
        return self._by_name(self._df)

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
        return pd.DataFrame(self._estimates(alpha).bounds, self._fit.sample.names)

    def summary_frame(self, alpha: float = 0.05, *, scale: str = "response") -> pd.DataFrame:
        """One row a coefficient, as in `Result.summary_frame`."""
        return self._estimates(alpha).on(scale, self._fit).frame()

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
        fit, style = self._fit, Style(digits, labels, stars, keep, drop, notes)
        shown = self._estimates(alpha).on(scale, fit)
        facts = {"Formula": fit.record.formula, "Rows": f"{fit.sample.nobs:,} in each fit"}
        facts["Pooled"] = f"{len(self._fits)} fits, by Rubin's rules"
        if np.isfinite(self._df).any():
            facts["Pooled"] += (
                f"; imputation gives up to {np.nanmax(self._missing):.0%} of a variance"
            )
            facts["Intervals"] = (
                f"Student's t, at the fewest {np.nanmin(self._df):.1f} degrees of freedom"
            )
        # Each fit words its notes with its own numbers, so the fullest set stands for all.
        said = max((one.assessment.notes(one.verdicts) for one in self._fits), key=len)
        title = f"Pooled regressions by {fit.method_name}: {fit.target} of {fit.record.response}"
        return estimates_table(title, [shown], alpha, style, facts | ratio_facts(fit, scale), said)
