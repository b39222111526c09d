"""Fits side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .combinations import Combinations
from .plots.coefficients import forest
from .tables import Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_LIKELIHOOD = (("Distribution", "dist", ""), ("Scale", "scale", ".4g"), ("AIC", "aic", ".1f"))


def coefficient_rows(fits: Mapping[str, Combinations]) -> tuple[list[list[str]], list[str]]:
    """Two rows for each coefficient, the second with its error and any doubt; and the notes."""
    cells: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    noted = defaultdict(list)
    for label, one in fits.items():
        verdicts, marks = one.verdicts, one.verdicts.doubts(in_full=False)
        for k, (value, error) in enumerate(zip(one.values, one.errors_if_any, strict=True)):
            below = f"({number(error)})" + f" {marks[k]}" * bool(marks[k])
            cell = number(value, error), f"({marks[k]})" if verdicts.withheld[k] else below
            cells[one.fit.sample.names[k]][label] = (
                (marks[k], "") if verdicts.unidentified[k] else cell
            )
        for note in one.assessment.notes(verdicts):
            noted[note].append(label)
    rows = [
        [title, *(by_fit.get(label, ("", ""))[k] for label in fits)]
        for name, by_fit in cells.items()
        for k, title in enumerate((name, ""))
    ]
    return rows, [f"{', '.join(labels)}: {note}" for note, labels in noted.items()]


class Comparison(Table):
    """What `censreg.compare` returns: `as_text()`, `as_html()`, `as_latex()`, `as_frame()`."""

    def __init__(self, results: Mapping[str, Combinations]) -> None:
        self._results = results
        rows, notes = coefficient_rows(results)
        fits = [result.fit for result in results.values()]
        about = [
            ["Method", *(fit.method_name for fit in fits)],
            ["Response", *(fit.record.response for fit in fits)],
            ["Estimates", *(fit.target.removeprefix("conditional ").rstrip(",") for fit in fits)],
            ["Rows", *(f"{fit.sample.n:,}" for fit in fits)],
            ["Censored", *(f"{(fit.sample.sides != 0).sum():,}" for fit in fits)],
            ["Std errors", *(fit.plan.se for fit in fits)],
        ]
        if any("dist" in fit.report.details for fit in fits):
            about += [
                [
                    title,
                    *(
                        format(f.report.details[key], shape) if key in f.report.details else ""
                        for f in fits
                    ),
                ]
                for title, key, shape in _LIKELIHOOD
            ]
        about = [row for row in about if row[1:] != list(results) and any(row[1:])]
        title = "Censored regressions, with standard errors in brackets"
        super().__init__(title, ["", *results], [rows, about], notes=notes)

    def as_frame(self) -> pd.DataFrame:
        """The numbers: a column for each fit, and rows (coefficient, "coef" or "std err")."""
        columns = {}
        for label, result in self._results.items():
            both = pd.DataFrame(
                {"coef": result.estimates, "std err": result.errors_if_any}, result.fit.sample.names
            )
            columns[label] = both.stack(future_stack=True)
        return pd.concat(columns, axis=1, sort=False)

    def plot(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """A forest plot of some coefficients; by default all but the intercept.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> fits = [censreg.fit("Surv(y, d) ~ sex", lung, m) for m in ("rclad", "tobit")]
        >>> ax = censreg.compare(fits).plot()
        """
        return forest(self._results, terms, alpha, ax)
