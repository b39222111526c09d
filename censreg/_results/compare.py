"""Fits side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from . import plots
from .result import Result
from .summary import errors_and_notes, target
from .tables import Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_LIKELIHOOD = (("Distribution", "dist", ""), ("Scale", "scale", ".4g"), ("AIC", "aic", ".1f"))


def coefficient_rows(results: Mapping[str, Result]) -> tuple[list[list[str]], list[str]]:
    """Two rows for each coefficient, the second with errors in brackets; and the fits' notes."""
    cells: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    noted = defaultdict(list)
    for label, result in results.items():
        errors, notes = errors_and_notes(result)
        for (name, value), error in zip(result.params.items(), errors, strict=True):
            cells[name][label] = number(value, error), f"({number(error)})"
        for note in notes:
            noted[note].append(label)
    rows = [
        [title, *(by_fit.get(label, ("", ""))[k] for label in results)]
        for name, by_fit in cells.items()
        for k, title in enumerate((name, ""))
    ]
    return rows, [f"{', '.join(labels)}: {note}" for note, labels in noted.items()]


class Comparison(Table):
    """What `censreg.compare` returns: `as_text()`, `as_html()`, `as_latex()`, `as_frame()`."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self._results = results
        rows, notes = coefficient_rows(results)
        fits = [result._fit for result in results.values()]
        about = [
            ["Method", *(fit.method_name for fit in fits)],
            ["Response", *(fit.record.response for fit in fits)],
            ["Estimates", *(target(fit).removeprefix("conditional ") for fit in fits)],
            ["Rows", *(f"{fit.sample.n:,}" for fit in fits)],
            ["Censored", *(f"{(~fit.sample.observed).sum():,}" for fit in fits)],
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
        about = [row for row in about if row[1:] != list(results)]
        title = "Censored regressions, with standard errors in brackets"
        super().__init__(title, ["", *results], [rows, about], notes=notes)

    def as_frame(self) -> pd.DataFrame:
        """The numbers: a column for each fit, and rows (coefficient, "coef" or "std err")."""
        columns = {}
        for label, result in self._results.items():
            both = pd.DataFrame({"coef": result.params, "std err": errors_and_notes(result)[0]})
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
        return plots.forest(self._results, terms, alpha, ax)
