"""Fits side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import InputError
from .._fitting.fit import Fit
from .columns import Column, SideBySide, fit_column
from .contrasts import Contrasts
from .likelihoods import bic, on_one_scale, parameter_count
from .plots.canvas import chosen_terms
from .plots.forest import forest
from .pooled import Pooled
from .result import Result
from .statsmodels_results import is_statsmodels, statsmodels_column
from .style import Style
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAKES = (
    "compare takes a list of censreg.fit's results, or a dict of labels to them. Margins, "
    "contrasts, pooled fits and statsmodels' results may be among them."
)


def _column(result: Any) -> Column:
    if isinstance(result, Result):
        return fit_column(result._coefficients)
    if isinstance(result, Contrasts | Pooled):
        return result._column()
    if is_statsmodels(result):
        return statsmodels_column(result)
    raise InputError(f"{_TAKES} It was given a {type(result).__name__}.")


def titled_columns(results: Any) -> dict[str, Column]:
    """A column for each result, under the user's label or its own. Repeats are numbered."""
    given = results.values() if isinstance(results, Mapping) else results
    columns = list(map(_column, given if isinstance(given, Iterable) else [given]))
    if not columns:
        raise InputError(_TAKES)
    titles = [column.title for column in columns]
    titles = list(map(str, results)) if isinstance(results, Mapping) else titles
    counts = Counter(titles)
    titles = [f"{title} ({k})" if counts[title] > 1 else title for k, title in enumerate(titles, 1)]
    return dict(zip(titles, columns, strict=True))


def _likelihoods(columns: Mapping[str, Column]) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Each column's likelihood and its criteria, if they can be compared; and a note on that."""
    fits: dict[str, Fit] = {
        label: column.fit
        for label, column in columns.items()
        if column.fit is not None and "llf" in column.fit.report.details
    }
    llfs, notes = on_one_scale(list(fits.values()))
    cells = {
        label: {
            "Log-likelihood": f"{llf:.1f}",
            "AIC": f"{2 * (parameter_count(fit) - llf):.1f}",
            "BIC": f"{bic(fit, llf):.1f}",
        }
        for (label, fit), llf in zip(fits.items(), llfs, strict=False)
    }
    return cells, notes


def _rows(cells: Sequence[Mapping[str, str]]) -> list[list[str]]:
    titles = dict.fromkeys(title for own in sorted(cells, key=len, reverse=True) for title in own)
    return [[title, *(own.get(title, "") for own in cells)] for title in titles]


class Comparison(Table):
    """What `censreg.compare` returns: `as_text()`, `as_html()`, `as_latex()`, `as_frame()`."""

    def __init__(self, columns: Mapping[str, Column], scale: str, style: Style) -> None:
        self._columns, self._scale, self._style = columns, scale, style
        grid = self._grid = SideBySide(columns, scale, style)
        likelihoods, remarks = _likelihoods(columns)
        about = _rows([{**one.about, **likelihoods.get(k, {})} for k, one in columns.items()])
        about = [row for row in about if row[1:] != list(columns)]
        unseen = [
            {name: "Yes" for name in grid.left_out(label) if name != "Intercept"}
            | {f"{style.label(name)} (absorbed)": "Yes" for name in column.absorbed}
            for label, column in columns.items()
        ]
        super().__init__(
            f"Censored regressions, with {grid.brackets()}",
            ["", *columns],
            [*grid.blocks(), _rows(unseen), about],
            notes=style.worded([*grid.notes(), *remarks], grid.names),
            keys=style.star_key(),
        )

    def as_frame(self) -> pd.DataFrame:
        """The numbers: a column for each fit, and rows (coefficient, "coef" or "std err").

        Ratios have "ratio" in place of "coef".
        """
        columns = {}
        for label, (shown, *_) in self._grid.parts.items():
            both = pd.DataFrame({shown.title: shown.values, "std err": shown.errors}, shown.names)
            columns[label] = both[both.index.isin(self._grid.kept)].stack(future_stack=True)
        return pd.concat(columns, axis=1, sort=False)

    def plot(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        scale: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A forest plot of some coefficients; by default the table's, but for the intercept.

        It has the table's labels, and its `scale` unless you give another.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> fits = [censreg.fit("Surv(y, d) ~ sex", lung, m) for m in ("rclad", "tobit")]
        >>> ax = censreg.compare(fits).plot()
        """
        grid = SideBySide(self._columns, scale or self._scale, self._style, alpha)
        found = {label: parts[0] for label, parts in grid.parts.items()}
        if len({one.title for one in found.values()}) > 1:
            raise InputError("Ratios and differences cannot share an axis. Plot them apart.")
        names = [name for name in grid.kept if any(name in one.names for one in found.values())]
        return forest(found, chosen_terms(terms, names), alpha, self._style, ax)
