"""Fits at several quantiles that share their replicates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import FitError, InputError, NotFittedError, listing
from .._inference.wald import WaldTest
from .columns import SideBySide, fit_column
from .equal_slopes import equal_slopes
from .plots.coefficients import quantile_process
from .result import Result
from .storage import FORMAT, check_format, from_states, to_states
from .style import Names, Stars, Style
from .summary import data_facts, describe_errors, ratio_facts
from .tables import Table, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class QuantileResults(Mapping[float, Result]):
    """A `Result` for each tau, as `censreg.fit_quantiles` returns them; index it by tau.

    Examples
    --------
    >>> import censreg
    >>> fits = censreg.fit_quantiles("Surv(y, d) ~ age", censreg.datasets.load_lung(), [0.25, 0.5])
    >>> fits[0.5].tau, fits.params.shape
    (0.5, (2, 2))
    """

    def __init__(self, results: Sequence[Result]) -> None:
        self._results = {round(result.tau or 0.0, 12): result for result in results}
        self._fits = [result._fit for result in results]

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "fits": to_states([res._assessment for res in self.values()])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        QuantileResults.__init__(self, list(map(Result, from_states(state["fits"]))))

    def __getitem__(self, tau: float) -> Result:
        key = round(tau, 12) if isinstance(tau, float) else tau
        if key not in self._results:
            raise NotFittedError(f"tau={tau!r} was not fitted. There are {listing(self, 30)}.")
        return self._results[key]

    def __iter__(self) -> Iterator[float]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        fit = self._fits[0]
        return f"<censreg {fit.method_name} fits of {fit.record.formula} at tau = {listing(self)}>"

    def _by_tau(self, columns: Iterable[pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(self, columns, strict=True))).rename_axis(columns="tau")

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, with a column for each tau."""
        return self._by_tau(res.params for res in self.values())

    @property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._by_tau(res.bse for res in self.values())

    @property
    def doubts(self) -> pd.DataFrame:
        """Why each interval cannot be trusted, or an empty text."""
        return self._by_tau(res.doubts for res in self.values())

    def predict(self, newdata: Any = None, *, scale: str = "response") -> pd.DataFrame:
        """The fitted quantiles, with a column for each tau. They are not forced to be in order.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> fits = censreg.fit_quantiles("Surv(log(time), d) ~ age", lung, [0.25, 0.5])
        >>> fits.predict({"age": [50, 60, 70]}, scale="original").shape
        (3, 2)
        """
        return self._by_tau(res.predict(newdata, scale=scale) for res in self.values())

    def test_equal_slopes(self) -> WaldTest:
        """Honoré, Khan and Powell's (2002) test that only the intercept changes with tau.

        Rejection means that the errors depend on the covariates, or that the model is wrong.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> fits = censreg.fit_quantiles("Surv(y, d) ~ age + sex", lung, [0.25, 0.5])
        >>> fits.test_equal_slopes().df
        2
        """
        return equal_slopes([result._assessment for result in self.values()])

    def summary(
        self,
        *,
        scale: str = "response",
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        stars: Stars = False,
        keep: Names = None,
        drop: Names = None,
        notes: bool = True,
    ) -> Table:
        """The coefficients with errors in brackets, a column for each tau.

        The options are those of `Result.summary`. Ratios have their 95% intervals in brackets.
        """
        first = self._fits[0]
        style = Style(digits, labels, stars, keep, drop, notes)
        columns = {f"tau = {tau:g}": fit_column(res._coefficients) for tau, res in self.items()}
        grid, remarks = SideBySide(columns, scale, style), []
        facts = {
            **data_facts(first),
            "Standard errors": describe_errors([res._assessment for res in self.values()]),
        }
        facts |= ratio_facts(first, scale)
        try:
            test = self.test_equal_slopes()
            shown = f"chi2({test.df}) = {test.statistic:.2f}, p = {probability(test.pvalue)}"
            facts["Equal slopes"] = shown.replace("= <", "< ")
            facts["Equal slopes"] += f"; in doubt ({test.doubt})" * bool(test.doubt)
        except InputError:
            pass
        except FitError as error:
            remarks.append(f"There is no test of equal slopes. {error}")
        title = f"Censored regression by {first.method_name}: quantiles of {first.record.response}"
        said = style.worded([*grid.notes(), *remarks], grid.names)
        keys = [f"{grid.brackets().capitalize()}.", *grid.not_shown(), *style.star_key()]
        return Table(title, ["", *columns], grid.blocks(), facts, said, keys=keys)

    def plot(
        self,
        term: str | None = None,
        *,
        alpha: float = 0.05,
        scale: str = "response",
        ax: Axes | None = None,
    ) -> Axes:
        """One coefficient against tau, with its pointwise band; by default the first slope.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> ax = censreg.fit_quantiles("Surv(y, d) ~ sex", lung, [0.2, 0.4, 0.6]).plot("sex")
        """
        return quantile_process(
            {tau: one._coefficients for tau, one in self.items()}, term, alpha, scale, ax
        )
