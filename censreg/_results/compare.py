"""Fits side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._fitting.fit import Fit
from .combinations import Combinations
from .estimates import Estimates, Style, wants_ratios
from .likelihoods import bic, on_one_scale
from .plots.canvas import chosen_terms
from .plots.forest import forest
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _below(shown: Estimates, k: int, style: Style) -> str:
    """What stands under an estimate: its error, or a ratio's interval, and any doubt."""
    error, mark = shown.errors[k], shown.marks[k]
    if shown.unidentified[k]:
        return ""
    if np.isnan(error):
        return f"({mark or 'n/a'})"
    ends = [style.number(end, error) for end in shown.bounds[k]]
    return f"({', '.join(ends) if shown.title == 'ratio' else style.number(error)}) {mark}".rstrip()


def coefficient_rows(
    fits: Mapping[str, Combinations], scale: str, style: Style
) -> tuple[list[list[str]], list[str]]:
    """Two rows for each coefficient, the second with its error and any doubt; and the notes."""
    cells: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    noted = defaultdict(list)
    style.check([name for one in fits.values() for name in one.fit.sample.names])
    for label, one in fits.items():
        shown = Estimates.of(one, 0.05).on(scale, one.fit)
        for k, name in enumerate(shown.names):
            cells[name][label] = shown.shown(k, style), _below(shown, k, style)
        for note in one.assessment.notes(one.verdicts):
            noted[note].append(label)
    rows = [
        [title, *(by_fit.get(label, ("", ""))[k] for label in fits)]
        for name, by_fit in cells.items()
        for k, title in enumerate((style.label(name), ""))
    ]
    said = (f"{', '.join(labels)}: {note}" for note, labels in noted.items())
    return rows, style.notes(said, cells)


def _likelihood_rows(fits: Sequence[Fit]) -> tuple[list[list[str]], list[str]]:
    having = [fit for fit in fits if "dist" in fit.report.details]
    llfs, notes = on_one_scale(having)
    rows = {
        "Distribution": [fit.report.details["dist"] for fit in having],
        "Scale": [
            f"{fit.report.details.get('scale', np.nan):.4g}".replace("nan", "") for fit in having
        ],
        "Log-likelihood": [f"{llf:.1f}" for llf in llfs],
        "AIC": [f"{2 * (fit.beta.size - llf):.1f}" for fit, llf in zip(having, llfs, strict=False)],
        "BIC": [f"{bic(fit, llf):.1f}" for fit, llf in zip(having, llfs, strict=False)],
    }
    by_fit = {title: dict(zip(having, cells, strict=False)) for title, cells in rows.items()}
    return [[title, *(row.get(fit, "") for fit in fits)] for title, row in by_fit.items()], notes


class Comparison(Table):
    """What `censreg.compare` returns: `as_text()`, `as_html()`, `as_latex()`, `as_frame()`."""

    def __init__(self, results: Mapping[str, Combinations], scale: str, style: Style) -> None:
        self._results, self._scale, self._style = results, scale, style
        rows, notes = coefficient_rows(results, scale, style)
        fits = [result.fit for result in results.values()]
        likelihoods, remarks = _likelihood_rows(fits)
        about = [
            ["Method", *(fit.method_name for fit in fits)],
            ["Response", *(fit.record.response for fit in fits)],
            ["Estimates", *(fit.target.removeprefix("conditional ") for fit in fits)],
            ["Rows", *(f"{fit.sample.nobs:,}" for fit in fits)],
            ["Censored", *(f"{fit.sample.count(fit.sample.sides != 0):,}" for fit in fits)],
            ["Std errors", *(fit.plan.se for fit in fits)],
            *likelihoods,
        ]
        about = [row for row in about if row[1:] != list(results) and any(row[1:])]
        shown = "as ratios with 95% intervals" if wants_ratios(scale) else "with standard errors"
        title = f"Censored regressions, {shown} in brackets"
        super().__init__(title, ["", *results], [rows, about], notes=[*notes, *remarks])

    def as_frame(self) -> pd.DataFrame:
        """The numbers: a column for each fit, and rows (coefficient, "coef" or "std err").

        Ratios have "ratio" in place of "coef".
        """
        columns = {}
        for label, result in self._results.items():
            shown = Estimates.of(result, 0.05).on(self._scale, result.fit)
            both = pd.DataFrame({shown.title: shown.values, "std err": shown.errors}, shown.names)
            columns[label] = both.stack(future_stack=True)
        return pd.concat(columns, axis=1, sort=False)

    def plot(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        scale: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A forest plot of some coefficients; by default all but the intercept.

        It has the table's labels, and its `scale` unless you give another.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> fits = [censreg.fit("Surv(y, d) ~ sex", lung, m) for m in ("rclad", "tobit")]
        >>> ax = censreg.compare(fits).plot()
        """
        scale = scale or self._scale
        found = {k: Estimates.of(one, alpha).on(scale, one.fit) for k, one in self._results.items()}
        names = list(dict.fromkeys(name for one in found.values() for name in one.names))
        what = "Ratio" if wants_ratios(scale) else "Coefficient"
        return forest(found, chosen_terms(terms, names), what, alpha, self._style, ax)
