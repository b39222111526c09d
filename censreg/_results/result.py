"""The result of one fit."""

from __future__ import annotations

import math
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import FitError, NotOfferedError, check_number, warn
from .._fitting.fit import Fit
from .._formula.frames import as_frame, per_row
from .._formula.hypotheses import parse_hypothesis
from .._inference.wald import WaldTest, wald
from .._types import Array
from . import plots
from .diagnosis import Diagnosis
from .error_law import error_law
from .margins import marginal_effects
from .prediction import Prediction, on_response_scale, scale_maps
from .summary import errors_and_notes, summarise, target
from .tables import Table
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _two_sided(z: pd.Series) -> pd.Series:
    return z.map(lambda value: math.erfc(abs(value) / math.sqrt(2)))


class Result:
    """A fitted model, as `censreg.fit` returns it. The names are statsmodels' where it has one.

    The estimate is ready at once. Resampling runs when errors are first needed, and is kept.
    Results pickle, with their draws and the rows that they were fitted to.

    Examples
    --------
    >>> import censreg
    >>> res = censreg.fit("Surv(y, d) ~ age + I(age**2)", censreg.datasets.load_stanford_heart())
    >>> res.params.round(4).tolist()
    [1.0797, 0.1485, -0.0024]
    """

    use_t = False

    def __init__(self, fit: Fit) -> None:
        self._fit = fit

    def __getstate__(self) -> dict[str, Any]:
        return self._fit.to_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fit = Fit.from_state(state)

    def __repr__(self) -> str:
        fit = self._fit
        return f"<censreg {self.method} fit of {fit.record.formula}: {target(fit)}>"

    def _by_name(self, values: Array) -> pd.Series:
        return pd.Series(values, self._fit.sample.names)

    def _by_row(self, sorted_values: Array) -> pd.Series:
        return pd.Series(self._fit.sample.unsorted(sorted_values), self._fit.record.index)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._fit)

    def _detail(self, name: str, shown: str = "") -> Any:
        if name not in self._fit.report.details:
            raise NotOfferedError(
                f"method={self.method!r} has no {shown or name}; method='tobit' has."
            )
        return self._fit.report.details[name]

    @property
    def method(self) -> str:
        """The method's name."""
        return self._fit.method_name

    @property
    def tau(self) -> float | None:
        """The quantile, for a quantile method."""
        return self._fit.tau

    @property
    def params(self) -> pd.Series:
        """The coefficients; NaN for a quantile that the data do not reach."""
        return self._by_name(self._fit.sample.to_params(self._fit.beta))

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.sample.n

    @property
    def converged(self) -> bool:
        """Whether the solver ended at a solution, or in a cycle that was averaged."""
        return self._fit.converged

    @property
    def objective(self) -> float:
        """The method's criterion at the estimate, as a weighted mean."""
        return self._fit.objective

    def objective_at(self, params: Any) -> float:
        """The criterion at other coefficients, given in order or by name.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_stanford_heart())
        >>> res.objective_at([3.0, 0.0]) > res.objective
        True
        """
        fit = self._fit
        return fit.estimator.objective(fit.sample.to_beta(params), fit.solution)

    @property
    def details(self) -> dict[str, Any]:
        """The numbers behind the method's lines in the summary, such as a bandwidth."""
        return dict(self._fit.report.details)

    @property
    def notes(self) -> list[str]:
        """The summary's notes on the fit and on its errors."""
        return errors_and_notes(self)[1]

    @property
    def scale(self) -> float:
        """Tobit's scale of the errors."""
        return self._detail("scale")

    @property
    def llf(self) -> float:
        """Tobit's log-likelihood, with weights scaled to average 1."""
        return self._detail("llf")

    @property
    def aic(self) -> float:
        """Tobit's AIC, counting the scale as a parameter."""
        return self._detail("aic")

    @property
    def model(self) -> SimpleNamespace:
        """The names that statsmodels' ``summary_col`` looks for."""
        record = self._fit.record
        return SimpleNamespace(
            formula=record.formula, endog_names=record.response, exog_names=list(self.params.index)
        )

    @property
    def draws(self) -> pd.DataFrame:
        """The replicates' coefficients, by replicate number. Failed replicates are left out."""
        fit = self._fit
        if not fit.plan.resamples:
            raise NotOfferedError(f"se={fit.plan.se!r} makes no draws. Refit with se='bootstrap'.")
        if not fit.has_estimate:
            raise FitError(f"There is no estimate to resample. {' '.join(fit.report.warnings)}")
        good = fit.draws.good
        values = fit.sample.to_params(fit.draws.beta[good])
        return pd.DataFrame(values, np.flatnonzero(good), fit.sample.names)

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance, with `bse` squared on its diagonal."""
        names = self._fit.sample.names
        matrix = self._uncertainty.covariance[: len(names), : len(names)]
        return pd.DataFrame(matrix, names, names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN, with a warning, where the data give none."""
        return self._by_name(np.sqrt(np.diag(self.cov_params())))

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values from the normal distribution."""
        return _two_sided(self.tvalues)

    def conf_int(self, alpha: float = 0.05, *, kind: str = "normal") -> pd.DataFrame:
        """Confidence intervals, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
        kind : {"normal", "percentile"}

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_stanford_heart())
        >>> res.conf_int(0.1, kind="percentile").shape
        (2, 2)
        """
        params = self.params
        bounds = self._uncertainty.intervals(
            np.eye(params.size), params.to_numpy(), self.bse.to_numpy(), alpha, kind
        )
        return pd.DataFrame(bounds, params.index)

    def _wald(self, label: str, matrix: Array, values: Array | float = 0.0) -> WaldTest:
        used = matrix.any(axis=0)
        matrix, covariance = matrix[:, used], self.cov_params().to_numpy()[np.ix_(used, used)]
        gaps = matrix @ self.params.to_numpy()[used] - values
        return wald(label, gaps, matrix @ covariance @ matrix.T)

    def wald_test(self, hypothesis: Any) -> WaldTest:
        """Test linear equations in the coefficients.

        Parameters
        ----------
        hypothesis : str, array or (R, q)
            Equations with commas between them, or the matrix form of ``R @ params = q``.

        Returns
        -------
        An object with `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> import censreg
        >>> heart = censreg.datasets.load_stanford_heart()
        >>> res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart)
        >>> res.wald_test("age = 0, I(age**2) = 0").df
        2
        """
        label = hypothesis if isinstance(hypothesis, str) else "the linear hypothesis"
        return self._wald(label, *parse_hypothesis(hypothesis, self._fit.sample.names))

    def wald_test_terms(self) -> pd.DataFrame:
        """A joint test for each term, such as all of a factor's levels; NaN where there is none.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ celltype + karno", censreg.datasets.load_veteran())
        >>> res.wald_test_terms()["df"].to_dict()
        {'celltype': 3, 'karno': 1}
        """
        names, rows = self.cov_params().index, {}
        for term, columns in self._fit.record.term_columns.items():
            try:
                test = self._wald(term, np.eye(names.size)[names.get_indexer(columns)])
                rows[term] = (test.statistic, test.df, test.pvalue)
            except FitError:
                rows[term] = (np.nan, len(columns), np.nan)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "df", "pvalue"])

    def summary(self, alpha: float = 0.05, *, kind: str = "normal") -> Table:
        """The fit on one screen, with `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> import censreg
        >>> print(censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung()).summary())
        Censored regression by rclad: conditional median of y
        ...
        """
        return summarise(self, alpha, kind)

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor of the rows used, under their index."""
        sample = self._fit.sample
        if sample.panel is not None:
            return self._matrix(None) @ self.params
        return self._by_row(sample.to_response(self._fit.beta[: sample.p] @ sample.XT))

    @property
    def resid(self) -> pd.Series:
        """The recorded response less the fit. For a censored row that is only a bound."""
        sample = self._fit.sample
        return self._by_row(sample.to_response(sample.y)) - self.fittedvalues.to_numpy()

    def resid_frame(self) -> pd.DataFrame:
        """`resid` with the flags `event`, and `censored`: "no", "left" or "right"."""
        sample = self._fit.sample
        side = np.where(sample.event, "left", "right" if sample.sign > 0 else "left")
        flags = {"event": sample.observed, "censored": np.where(sample.observed, "no", side)}
        return self.resid.to_frame("resid").assign(
            **{k: sample.unsorted(v) for k, v in flags.items()}
        )

    @property
    def completed_response(self) -> pd.Series:
        """The imputed or synthetic response that least squares was run on."""
        extra = self._fit.solution.extra
        if "response" not in extra:
            raise NotOfferedError(
                f"method={self.method!r} builds no response. method='buckley_james' does."
            )
        return self._by_row(self._fit.sample.to_response(extra["response"][0]))

    def _matrix(self, newdata: Any) -> pd.DataFrame:
        design = self._fit.record.design
        if newdata is None:
            matrix = pd.DataFrame(design.matrix(), design.index, design.names)
        else:
            matrix = design.new_matrix(newdata)
        return matrix[self._fit.sample.names]

    def predict(self, newdata: Any = None, *, scale: str = "response") -> pd.Series:
        """The fitted quantile or mean of the uncensored response.

        Rows with a missing value get NaN. `scale` is as for `get_prediction`.

        Examples
        --------
        >>> import censreg
        >>> heart = censreg.datasets.load_stanford_heart()
        >>> res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart)
        >>> res.predict({"age": [40, None]}).round(2).tolist()
        [3.14, nan]
        """
        if newdata is None and scale == "response":
            return self.fittedvalues
        return self.get_prediction(newdata, scale=scale).predicted_mean

    def get_prediction(self, newdata: Any = None, *, scale: str = "response") -> Prediction:
        """Predictions whose ``summary_frame()`` adds errors and intervals.

        Parameters
        ----------
        newdata : frame, optional
        scale : {"response", "original"}
            "original" undoes the logarithm of a response such as ``Surv(log(time), d)``.
            That is valid for quantiles, not for means.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung())
        >>> list(res.get_prediction({"age": [50, 70]}).summary_frame())
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        return Prediction(self, self._matrix(newdata), scale)

    def _seen(self, values: Array, centre: pd.Series) -> Array:
        if (np.isnan(values.T) & centre.notna().to_numpy()).any():
            warn(
                "Some values lie in a tail of the errors that the data do not reach: they are NaN."
            )
        return values

    def predict_quantile(self, newdata: Any, taus: Any, *, scale: str = "response") -> pd.DataFrame:
        """Quantiles of the response, one column for each tau. Needs independent errors.

        They come from the residuals' Kaplan-Meier estimate, or from Tobit's distribution.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> res = censreg.fit("Surv(log(time), d) ~ age", lung, method="buckley_james")
        >>> res.predict_quantile({"age": [60]}, [0.25, 0.5], scale="original").shape
        (1, 2)
        """
        levels = np.array([check_number("tau", tau, 0, 1) for tau in np.ravel(taus).tolist()])
        law, centre = error_law(self._fit), self.predict(newdata)
        values = self._seen(centre.to_numpy()[:, None] + law.quantile(levels), centre)
        return pd.DataFrame(scale_maps(self._fit, scale)[1](values), centre.index, levels)

    def predict_survival(
        self, newdata: Any, times: Any, *, scale: str = "response"
    ) -> pd.DataFrame:
        """The chance that the response exceeds each of `times`. Needs independent errors.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(log(time), d) ~ age", censreg.datasets.load_lung(), "gehan")
        >>> res.predict_survival({"age": [60]}, [180, 365], scale="original").shape
        (1, 2)
        """
        law, centre, times = error_law(self._fit), self.predict(newdata), np.ravel(times)
        cuts = on_response_scale(self._fit, "times", times, scale)
        values = self._seen(law.survival(cuts - centre.to_numpy()[:, None]), centre)
        return pd.DataFrame(values, centre.index, times)

    def predict_beyond(self, newdata: Any, survived: Any) -> pd.Series:
        """The expected response given that it exceeds `survived`. Needs independent errors.

        `survived` is a number, a column's name or a value for each row. It is on the formula's
        scale, as is the answer.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung(), "buckley_james")
        >>> bool(res.predict_beyond({"age": [60]}, 2.5)[0] > 2.5)
        True
        """
        law, centre = error_law(self._fit), self.predict(newdata)
        if np.ndim(survived) or isinstance(survived, str):
            rows = centre.to_frame() if newdata is None else as_frame(newdata, "newdata")
            survived = per_row(rows, survived, "survived")
        errors = on_response_scale(self._fit, "survived", survived, "response") - centre.to_numpy()
        return centre + self._seen(law.mean_beyond(errors), centre)

    def get_margeff(self, on: str = "observed") -> pd.DataFrame:
        """Tobit's average marginal effects, for each variable through all of its terms.

        A factor, or a variable with two values, gets the change from its first level. One that
        enters only by steps, as in ``cut(age, 3)``, gets the change from its lowest value to the
        lowest of each other step.

        Parameters
        ----------
        on : {"observed", "probability", "latent"}
            The mean of the censored response, the chance of not being censored, or the mean of
            the uncensored response.

        Examples
        --------
        >>> import censreg
        >>> mroz = censreg.datasets.load_mroz()
        >>> res = censreg.fit("Censored(hours, left=0) ~ age + I(age**2)", mroz, method="tobit")
        >>> list(res.get_margeff().index)
        ['age']
        """
        self._detail("scale", "marginal effects beyond its coefficients")
        effects, errors = marginal_effects(self, on)
        z = effects / errors
        return pd.DataFrame({"effect": effects, "std_err": errors, "z": z, "pvalue": _two_sided(z)})

    def diagnose(self, alpha: float = 0.05) -> Diagnosis:
        """Check the method's assumptions against the data, and say what to use if one fails.

        `alpha` is the chance of any false alarm; the two tests share it.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung())
        >>> list(res.diagnose().checks.index)
        ['censoring', 'spread', 'follow-up', 'weights']
        """
        return Diagnosis(self._fit, check_number("alpha", alpha, 0, 1))

    def plot(
        self, kind: str = "fit", *, x: str | None = None, term: str | None = None,
        alpha: float = 0.05, ax: Axes | None = None,
    ) -> Axes:  # fmt: skip
        """Draw the fit or a diagnostic, and return the axes. Needs the ``plot`` extra.

        Parameters
        ----------
        kind : {"fit", "residuals", "censoring", "draws"}
            The data with the fitted curve and its band, other variables at their median or
            commonest level; the Kaplan-Meier curve of the residuals; that of the censoring
            times; or the replicates of one coefficient.
        x : str, optional
            The variable on the axis of "fit", or to split the curves by.
        term : str, optional
            The coefficient for "draws"; by default the first slope.
        alpha : float
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import censreg
        >>> censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung()).plot().get_xlabel()
        'age'
        """
        return plots.plot_result(self, kind, x, term, alpha, ax)
