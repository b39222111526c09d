"""The result of one fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, NotOfferedError, check_number
from .._finding import Cause
from .._fitting.fit import Fit
from .._formula.hypotheses import parse_hypothesis
from .._inference.wald import WaldTest
from .._types import Array
from . import groups, rows
from .combinations import Combinations
from .concordance import concordance
from .conditional import Conditional
from .contrasts import Contrasts, linear_contrasts, term_tests
from .diagnosis import Diagnosis, sensitivity
from .distribution import Distribution
from .estimates import Estimates
from .imputation import impute
from .likelihoods import LikelihoodRatioTest, bic, likelihood_ratio
from .margins import marginal_effects, margins
from .parameters import combined, hurdle, log_scale, testable
from .plots.result import plot_result
from .prediction import Prediction, predict
from .storage import from_states, to_states
from .style import Names, Stars, Style
from .summary import summarise
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment

    def __getstate__(self) -> dict[str, Any]:
        return to_states([self._assessment])[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._assessment = from_states([state])[0]

    def __repr__(self) -> str:
        fit = self._fit
        return f"<censreg {self.method} fit of {fit.record.formula}: {fit.target}>"

    @property
    def _fit(self) -> Fit:
        return self._assessment.fit

    @cached_property
    def _coefficients(self) -> Combinations:
        return Combinations(self._assessment)

    def _by_name(self, values: Array) -> pd.Series:
        return pd.Series(values, self._fit.sample.names, values.dtype, copy=True)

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
        """Where the solver ended. A coefficient that `doubts` calls not reached is no estimate."""
        return self._by_name(self._fit.params)

    @property
    def doubts(self) -> pd.Series:
        """For each coefficient, why its interval cannot be trusted, or an empty text."""
        return self._by_name(self._coefficients.verdicts.doubts())

    @property
    def nobs(self) -> int:
        """The number of rows used, each as often as ``freq_weights=`` says."""
        return self._fit.sample.nobs

    @property
    def df_model(self) -> int:
        """The number of coefficients, not counting an intercept."""
        sample = self._fit.sample
        return sample.p - (sample.constant is not None)

    @property
    def df_resid(self) -> int:
        """The rows less the coefficients, as in statsmodels. Our intervals do not use it."""
        return self.nobs - self._fit.sample.rank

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
        details, early, names = (
            dict(self._fit.report.details),
            self._assessment.early,
            self.params.index,
        )
        if early.unidentified.any():
            details["unidentified"] = list(names[early.unidentified])
        if any(one.finding.cause is Cause.WEIGHTS for one in early.found):
            details["extreme_weights"] = True
        return details

    @property
    def notes(self) -> list[str]:
        """The summary's notes on the fit and on its errors."""
        return self._assessment.notes(self._assessment.final)

    @property
    def scale(self) -> float | pd.Series:
        """Tobit's scale of the errors; under ``scale=``, that of each row."""
        if len(self.scale_params) == 1:
            return self._detail("scale")
        return pd.Series(Conditional(self._fit).scales, self._fit.record.index)

    @property
    def scale_params(self) -> pd.Series:
        """The coefficients of Tobit's log scale."""
        return log_scale(self._fit).series()

    @property
    def scale_bse(self) -> pd.Series:
        """Their standard errors."""
        block = log_scale(self._fit)
        return block.series(block.combinations(self._assessment).errors)

    @property
    def hurdle_params(self) -> pd.Series:
        """Under ``hurdle=``, the probit's coefficients for passing the limit."""
        return hurdle(self._fit).series()

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance matrix of a unit's random effects."""
        return groups.covariance(self._fit)

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each unit's predicted effects, which are their means given its rows."""
        return groups.predicted_effects(self._fit)

    @property
    def llf(self) -> float:
        """Tobit's log-likelihood, on the formula's scale, with sampling weights that average 1."""
        return self._detail("llf")

    @property
    def aic(self) -> float:
        """Tobit's AIC, counting the scale's parameters."""
        return self._detail("aic")

    @property
    def bic(self) -> float:
        """Tobit's BIC, which counts rows, censored or not."""
        return bic(self._fit, self._detail("llf", "bic"))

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
        return rows.draws(self._assessment)

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance, with `bse` squared on its diagonal."""
        names = pd.Index(self._fit.sample.names)
        return pd.DataFrame(self._coefficients.covariance(), names, names)

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN, with a warning, where the data give none."""
        return self._by_name(self._coefficients.errors)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal distribution; from Student's t for few rows or clusters."""
        return self._by_name(self._coefficients.pvalues).where(self.bse.notna())

    def conf_int(self, alpha: float = 0.05, *, kind: str = "normal") -> pd.DataFrame:
        """Confidence intervals, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
        kind : {"normal", "percentile", "profile"}
            "profile" inverts a test: tobit's likelihood ratio, which is the better choice for few
            events, or that of ying's equations.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_stanford_heart())
        >>> res.conf_int(0.1, kind="percentile").shape
        (2, 2)
        """
        bounds = self._coefficients.intervals(alpha, kind)
        return pd.DataFrame(bounds, self.bse.index)

    def wald_test(self, hypothesis: Any) -> WaldTest:
        """Test linear equations in the coefficients.

        Parameters
        ----------
        hypothesis : str, array or (R, q)
            Equations with commas between them, or the matrix form of ``R @ params = q``.
            Equations may also name `scale`, `shape` and the summary's further rows, such as `Q`.

        Returns
        -------
        An object with `statistic`, `df`, `pvalue` and `doubt`.

        Examples
        --------
        >>> import censreg
        >>> heart = censreg.datasets.load_stanford_heart()
        >>> res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart)
        >>> res.wald_test("age = 0, I(age**2) = 0").df
        2
        """
        label = hypothesis if isinstance(hypothesis, str) else "the linear hypothesis"
        names = self._fit.sample.names
        matrix, null = parse_hypothesis(
            hypothesis, names, True, testable(self._fit).names[len(names) :]
        )
        return combined(self._assessment, matrix).joint_test(label, null)

    def wald_test_terms(self) -> pd.DataFrame:
        """A joint test for each term, such as all of a factor's levels; NaN where there is none.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ celltype + karno", censreg.datasets.load_veteran())
        >>> res.wald_test_terms()["df"].to_dict()
        {'celltype': 3, 'karno': 1}
        """
        return term_tests(self._assessment)

    def t_test(self, hypothesis: Any) -> Contrasts:
        """Estimate and test linear combinations one by one.

        `hypothesis` is as for `wald_test`, or a dict of labels to contrasts, as in
        ``{"Both against one": "a - b"}``. The answer has `summary()` and `plot()`.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ rx", censreg.datasets.load_colon(), "tobit")
        >>> res.t_test("rx[T.Lev+5FU] - rx[T.Lev]").conf_int().shape
        (1, 2)
        """
        return linear_contrasts(self._assessment, hypothesis)

    def compare_lr_test(self, restricted: Result) -> LikelihoodRatioTest:
        """Test a smaller tobit model of the same rows: (statistic, pvalue, df).

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> full, small = (
        ...     censreg.fit(f"Surv(log(time), d) ~ {terms}", lung, "tobit", dist="extreme")
        ...     for terms in ("age + sex", "age")
        ... )
        >>> round(full.compare_lr_test(small).statistic, 6)
        9.678841
        """
        if not isinstance(restricted, Result):
            raise InputError("compare_lr_test takes the result of fitting the smaller model.")
        for one in (self, restricted):
            one._detail("llf", "likelihood, so use wald_test")
        return likelihood_ratio(self._assessment, restricted._fit)

    def concordance(self, newdata: Any = None, *, weights: Any = None) -> float:
        """Harrell's C: of the pairs whose order is known, the share that the fit orders rightly.

        `newdata` needs the response's columns too. Its `weights` are by default the fit's
        columns of weights, if it has them. Rows without a prediction are left out.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> res = censreg.fit("Surv(log(time), d) ~ age + sex", lung, "tobit", dist="extreme")
        >>> round(res.concordance(), 4)
        0.6029
        """
        return concordance(self._assessment, newdata, weights)

    def summary_frame(
        self, alpha: float = 0.05, scale: str = "response", *, kind: str = "normal"
    ) -> pd.DataFrame:
        """One row a coefficient: its estimate, error, z, p-value, interval and doubt.

        With ``scale="original"`` a logged response gives time ratios, whatever the base, and
        with ``scale="hazard"`` a Weibull or exponential fit gives hazard ratios. An
        estimate that the data do not identify is NaN.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(log(time), d) ~ sex", censreg.datasets.load_lung(), "tobit")
        >>> list(res.summary_frame(scale="original"))
        ['ratio', 'std_err', 'z', 'pvalue', 'ci_lower', 'ci_upper', 'doubt']
        """
        return Estimates.shown(self._coefficients, alpha, scale, kind).frame()

    def summary(
        self,
        alpha: float = 0.05,
        *,
        kind: str = "normal",
        scale: str = "response",
        digits: int | None = None,
        labels: Mapping[str, str] | None = None,
        stars: Stars = False,
        keep: Names = None,
        drop: Names = None,
        notes: bool = True,
    ) -> Table:
        """The fit on one screen, with `as_text()`, `as_html()` and `as_latex()`.

        Parameters
        ----------
        alpha, kind
            As for `conf_int`.
        scale : {"response", "original", "hazard"}
            "original" shows the time ratios of a logged response, and "hazard" a Weibull or
            exponential fit's hazard ratios.
        digits : int, optional
            Decimal places; by default four significant digits, or as many as the error needs.
        labels : dict, optional
            What to show for some coefficients' or factors' names.
        stars : bool or sequence of float
            True stars p-values below 0.05, 0.01 and 0.001. Or give levels: ``(0.1, 0.05, 0.01)``.
        keep, drop : str or list of str, optional
            The coefficients or whole terms to show, in that order, or to leave out.
        notes : bool
            False leaves out the notes. Estimates in doubt are still marked.

        Examples
        --------
        >>> import censreg
        >>> print(censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung()).summary())
        Censored regression by rclad: conditional median of y
        ...
        """
        return summarise(
            self._coefficients, alpha, kind, scale, Style(digits, labels, stars, keep, drop, notes)
        )

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor of the rows used, with any random or absorbed effects."""
        return rows.fitted(self._fit)

    @property
    def resid(self) -> pd.Series:
        """The recorded response less the fit. A bound if censored, and NaN for an interval."""
        return rows.residuals(self._fit)["resid"].rename(None)

    def resid_frame(self) -> pd.DataFrame:
        """`resid`, `event` and `censored` ("no", "left", "right" or "interval"); and any ends."""
        return rows.residuals(self._fit)

    @property
    def completed_response(self) -> pd.Series:
        """The imputed or synthetic response that least squares was run on."""
        extra = self._fit.solution.extra
        if "response" not in extra:
            raise NotOfferedError(
                f"method={self.method!r} builds no response. method='buckley_james' does."
            )
        return rows.by_row(self._fit, self._fit.sample.to_response(extra["response"][0]))

    def predict(self, newdata: Any = None, *, scale: str = "response") -> pd.Series:
        """The fitted quantile or mean of the uncensored response.

        Rows with a missing value, or whose quantile the data do not reach, get NaN. `scale`
        is as for `get_prediction`. A row of a fitted unit gets that unit's random effect. For a new
        unit, give another label or leave the grouping's column out.

        Examples
        --------
        >>> import censreg
        >>> heart = censreg.datasets.load_stanford_heart()
        >>> res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart)
        >>> res.predict({"age": [40, None]}).round(2).tolist()
        [3.14, nan]
        """
        return predict(self._assessment, newdata, scale)

    def get_prediction(self, newdata: Any = None, *, scale: str = "response") -> Prediction:
        """Predictions whose ``summary_frame()`` adds errors and intervals.

        Parameters
        ----------
        newdata : frame, optional
        scale : {"response", "original", "observed"}
            "original" undoes the logarithm of a response such as ``Surv(log(time), d)``.
            A quantile stays one, and a mean becomes a geometric mean. "observed" is for the
            response as recorded between its known limits: tobit's mean of it, or a method's
            quantile.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung())
        >>> list(res.get_prediction({"age": [50, 70]}).summary_frame())
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        return Prediction(self._assessment, newdata, scale)

    def predict_quantile(
        self, newdata: Any, taus: Any, *, scale: str = "response", alpha: float | None = None
    ) -> pd.DataFrame:
        """Quantiles of the response, one column for each tau. Needs independent errors.

        They come from the residuals' Kaplan-Meier or Turnbull estimate, or Tobit's distribution.
        With `alpha`, each row and tau gets a line: `quantile`, `ci_lower`, `ci_upper` and `doubt`.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> res = censreg.fit("Surv(log(time), d) ~ age", lung, method="buckley_james")
        >>> res.predict_quantile({"age": [60]}, [0.25, 0.5], scale="original").shape
        (1, 2)
        """
        return Distribution(self._assessment, newdata).quantiles(taus, scale, alpha)

    def predict_survival(
        self,
        newdata: Any,
        times: Any,
        *,
        scale: str = "response",
        alpha: float | None = None,
        survived: Any = None,
    ) -> pd.DataFrame:
        """The chance that the response exceeds each of `times`. Needs independent errors.

        With `alpha`, each row and time gets a line: `survival`, `ci_lower`, `ci_upper` and `doubt`.
        With `survived`, as for `predict_beyond`, the chance is conditional on having got that far.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(log(time), d) ~ age", censreg.datasets.load_lung(), "gehan")
        >>> res.predict_survival({"age": [60]}, [180, 365], scale="original").shape
        (1, 2)
        """
        return Distribution(self._assessment, newdata).survival(times, survived, scale, alpha)

    def predict_beyond(self, newdata: Any, survived: Any, *, scale: str = "response") -> pd.Series:
        """The expected response given that it exceeds `survived`. Needs independent errors.

        `survived` is a number, a column's name or a value for each row. It is on the formula's
        scale, as is the answer; with ``scale="original"`` both are in the data's own unit.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung(), "buckley_james")
        >>> bool(res.predict_beyond({"age": [60]}, 2.5)[0] > 2.5)
        True
        """
        return Distribution(self._assessment, newdata).beyond(survived, scale)

    def margins(
        self,
        of: str = "latent",
        effect: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        by: Any = None,
        time: Any = None,
        tau: Any = None,
        ratio: bool = False,
        newdata: Any = None,
    ) -> Contrasts:
        """Average a prediction over the rows, or find how some variables change that average.

        Parameters
        ----------
        of : str
            On the formula's scale: "latent", the linear predictor; "observed", the response
            between its known limits; "probability" of not being censored; and "uncensored", the
            mean between the limits. With any logarithm undone: "mean", "quantile", "survival" and
            "rmst", the restricted mean.
        effect : str or list of str, optional
            Variables. A number gets its average slope, and a factor the change from its first
            level.
        at : dict, optional
            Values to give to every row. Each combination of them gets a line.
        by : str, Series or list of those, optional
            Groups of rows, each of which gets a line.
        time : number or list, optional
            For "survival" and "rmst", in the data's own unit.
        tau : number or list, optional
            For "quantile".
        ratio : bool
            Whether effects are ratios of the averages. For a number, that is for one more unit.
        newdata : frame, optional
            Rows to average over, in place of the fitted ones.

        Returns
        -------
        What `t_test` returns, with `summary()`, `summary_frame()` and `plot()`.

        Examples
        --------
        >>> import censreg
        >>> lung = censreg.datasets.load_lung()
        >>> res = censreg.fit("Surv(log(time), d) ~ age + sex", lung, "tobit", dist="weibull")
        >>> res.margins("survival", at={"sex": [1, 2]}, time=365).effect.round(2).tolist()
        [0.36, 0.54]
        """
        return margins(self._assessment, of, effect, at, by, time, tau, ratio, newdata)

    def impute(self, m: int = 5, seed: int | None = 0) -> pd.DataFrame:
        """Draw each censored value m times, allowing for the parameters' uncertainty.

        Each column is a completed response, on the formula's scale. Analyse each, and combine the
        results with `censreg.pool`. It needs independent errors.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(log(time), d) ~ age", censreg.datasets.load_lung(), "tobit")
        >>> res.impute(3).shape
        (228, 3)
        """
        return impute(self._assessment, m, seed)

    def get_margeff(self, on: str = "observed") -> pd.DataFrame:
        """Every variable's average marginal effect, through all of its terms: a view of `margins`.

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
        return marginal_effects(self._assessment, on)

    def sensitivity(self) -> pd.DataFrame:
        """The coefficients beside their values under each assumption that had to be relaxed.

        The first column is `estimate`, and each other is named for its mark in `doubts`. A curved
        term's value is the slope of the straight line nearest to its curve.

        Examples
        --------
        >>> import censreg
        >>> mroz = censreg.datasets.load_mroz()
        >>> res = censreg.fit("Censored(hours, left=0) ~ youngkids + education", mroz, "tobit")
        >>> list(res.sensitivity())
        ['estimate', 'unequal spread', 'distribution']
        """
        return sensitivity(self._assessment)

    def diagnose(self, alpha: float = 0.05) -> Diagnosis[Result]:
        """Check the method's assumptions, and advise a call that these data can answer.

        Each test is made at ``alpha / 2``. The diagnosis's `refit()` runs the advised call.

        Examples
        --------
        >>> import censreg
        >>> res = censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung())
        >>> list(res.diagnose().checks.index)
        ['censoring', 'spread', 'follow-up', 'weights']
        """
        return Diagnosis(self._assessment, check_number("alpha", alpha, 0, 1), self._as_result)

    def _as_result(self, assessment: Assessment) -> Result:
        return self if assessment is self._assessment else Result(assessment)

    def plot(
        self,
        kind: str = "fit",
        *,
        x: str | None = None,
        term: str | None = None,
        alpha: float = 0.05,
        scale: str = "response",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the fit or a diagnostic, and return the axes. Needs the ``plot`` extra.

        Parameters
        ----------
        kind : {"fit", "coefficients", "survival", "residuals", "probability", "censoring", "draws"}
            The data with the fitted curve and its band, other variables at their median or
            commonest level; the slopes with their intervals; predicted survival curves with
            bands, beside those without a model; the residuals' curve, for tobit against its law;
            the same on probability paper; the censoring times' curve; or the replicates of one
            coefficient.
        x : str, optional
            The variable on the axis of "fit", or to split the curves by.
        term : str, optional
            The coefficient for "draws", by default the first slope; or for "coefficients".
        alpha : float
        scale : {"response", "original"}
            "original" undoes the response's logarithm, and shows coefficients as time ratios.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import censreg
        >>> censreg.fit("Surv(y, d) ~ age", censreg.datasets.load_lung()).plot().get_xlabel()
        'age'
        """
        return plot_result(self._coefficients, kind, x, term, alpha, scale, ax)
