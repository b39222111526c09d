"""The public functions: wiring only."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ._checks.assessment import Assessment
from ._errors import InputError, check_number
from ._estimators.registry import METHODS
from ._fitting.request import COMMON, Request, run
from ._formula.survey import Survey
from ._inference.inference import Inference
from ._response import Kind
from ._results.compare import Comparison, titled_columns
from ._results.curves import Curves
from ._results.pooled import Pooled
from ._results.quantiles import QuantileResults
from ._results.result import Result
from ._results.statsmodels_results import is_statsmodels
from ._results.style import Names, Stars, Style
from ._solvers.base.blas import one_blas_thread


def fit(
    formula: str,
    data: Any,
    method: str | None = None,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    cluster: Any = None,
    survey: Survey | None = None,
    subset: Any = None,
    se: str | None = None,
    n_boot: int = 1000,
    seed: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    context: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Fit a linear model to a censored response.

    Parameters
    ----------
    formula : str
        ``Surv(time, event) ~ terms``, or on the left side ``Surv(time, event, type="left")``,
        ``Censored(y, left=0, right=cap)``, ``Surv(lower, upper, type="interval2")``,
        ``Surv(start, stop, event)`` or ``Truncated(y, left=0)``. For "tobit", a term such as
        ``(1 + t | id)`` adds random effects. A formula runs as Python: never take one from an
        untrusted source.
    data : DataFrame
        Or a polars frame, a dict of columns or a record array. Rows that lack a value that the
        model uses are dropped, and the summary counts them.
    method : str, optional
        A name from `censreg.methods()`. By default the response picks it: "rclad" for censoring on
        one side, "clad" for two limits, "frumento" for intervals or truncation on one side, and
        "tobit" for the rest. The summary says which.
    weights : str or array, optional
        Sampling weights, whose scale changes nothing.
    freq_weights : str or array, optional
        Whole numbers: each row stands for that many rows, in estimates and errors alike.
    cluster : str, array or list of two, optional
        Groups of dependent rows. Two columns give two-way clusters.
    survey : censreg.Survey, optional
        The strata and PSUs, or the replicate weights, that go with `weights`.
    subset : str or array, optional
        The rows to fit, as in ``"age >= 20"``. The others stay part of a survey's design.
    se : str, optional
        "bootstrap", "perturbation", or another kind that `censreg.methods()` lists for the
        method. The default is the first one listed, but a large sample may get linearised errors.
    n_boot : int
        The number of replicates.
    seed : int or None
        The same seed gives the same replicates, whatever `n_jobs` is. None draws a fresh seed.
    n_jobs : int, optional
        Workers for the replicates; by default as joblib is configured, or else every core.
    progress : bool, optional
        Whether to show a progress bar; by default only when the work is slow.
    context : dict, optional
        Functions and constants for the formula. They go before the built-ins and the caller's.
    **options
        The method's own, such as `tau`, `dist` and `absorb`; `censreg.methods()` lists them.

    Returns
    -------
    Result

    Examples
    --------
    >>> import censreg
    >>> heart = censreg.datasets.load_stanford_heart()
    >>> res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart, method="rclad", tau=0.25)
    >>> round(res.objective, 7)
    0.2596872
    """
    request = Request(
        weights, cluster, se, n_boot, seed, n_jobs, progress, context, freq_weights, survey, subset
    )
    return _results(formula, data, method, [options], request)[0]


def fit_quantiles(
    formula: str,
    data: Any,
    taus: Iterable[float],
    method: str | None = None,
    **options: Any,
) -> QuantileResults:
    """Fit several quantiles, with the same replicate weights at each.

    Parameters
    ----------
    formula, data, method
        As for `censreg.fit`.
    taus : sequence of float
    **options
        Any other argument of `censreg.fit`, but `tau`.

    Returns
    -------
    QuantileResults

    Examples
    --------
    >>> import censreg
    >>> heart = censreg.datasets.load_stanford_heart()
    >>> fits = censreg.fit_quantiles("Surv(y, d) ~ age + I(age**2)", heart, [0.25, 0.5])
    >>> fits.test_equal_slopes().pvalue > 0.05
    True
    """
    if "tau" in options:
        raise InputError("fit_quantiles takes its quantiles as taus=[...], not tau=.")
    given = list(taus) if isinstance(taus, Iterable) and not isinstance(taus, str) else [taus]
    levels = [round(check_number("tau", tau, 0, 1), 12) for tau in given]
    if not levels or len(set(levels)) < len(levels):
        raise InputError(f"taus must be one or more different quantiles, not {levels}.")
    request = Request(**{name: options.pop(name) for name in COMMON if name in options})
    each = [{**options, "tau": tau} for tau in levels]
    return QuantileResults(_results(formula, data, method, each, request))


def _results(
    formula: str,
    data: Any,
    method: str | None,
    each_options: Sequence[dict[str, Any]],
    request: Request,
) -> list[Result]:
    frame = sys._getframe(2)
    caller = ChainMap(dict(frame.f_locals), frame.f_globals)
    with one_blas_thread():  # on a busy machine, BLAS's threads make a wide fit five times slower
        fits = run(formula, data, method, each_options, request, caller)
        inference = Inference(fits)
        assessments = [Assessment(one, inference) for one in fits]
        for assessment in assessments:
            assessment.announce(assessment.early)
    return list(map(Result, assessments))


def compare(
    results: Iterable[Any] | Mapping[Any, Any],
    *,
    scale: str = "response",
    digits: int | None = None,
    labels: Mapping[str, str] | None = None,
    stars: Stars = False,
    keep: Names = None,
    drop: Names = None,
    notes: bool = True,
) -> Comparison:
    """Set fits side by side, with standard errors in brackets.

    Likelihoods are shown only for fits to the same rows, and with any logarithm undone.

    Parameters
    ----------
    results : list, or dict of labels to its members
        Results of `censreg.fit`, `censreg.pool`, `Result.margins`, `Result.t_test` or statsmodels.
    scale, digits, labels, stars, keep, drop, notes
        As for `Result.summary`. Ratios have their 95% intervals in brackets.

    Returns
    -------
    Comparison
        It prints, and has `as_text()`, `as_html()`, `as_latex()`, `as_frame()` and `plot()`.

    Examples
    --------
    >>> import censreg
    >>> lung = censreg.datasets.load_lung()
    >>> fits = [censreg.fit("Surv(y, d) ~ age", lung, m) for m in ("rclad", "buckley_james")]
    >>> list(censreg.compare(fits).as_frame())
    ['rclad', 'buckley_james']
    """
    style = Style(digits, labels, stars, keep, drop, notes)
    return Comparison(titled_columns(results), scale, style)


def pool(results: Iterable[Any]) -> Pooled:
    """Combine fits to imputed data sets by Rubin's rules.

    Parameters
    ----------
    results : list of Result, or of statsmodels' results
        The same call on each of two or more completed data sets.

    Returns
    -------
    Pooled
        With `params`, `bse`, `summary()`, tests, predictions and margins. Intervals use Barnard and
        Rubin's (1999) degrees of freedom.

    Examples
    --------
    >>> import censreg
    >>> lung = censreg.datasets.load_lung()
    >>> known = lung["wt.loss"].dropna()
    >>> draws = [known.sample(228, replace=True, random_state=k, ignore_index=True) for k in (0, 1)]
    >>> filled = [lung.fillna({"wt.loss": draw}) for draw in draws]  # a crude imputation
    >>> fits = [censreg.fit("Surv(y, d) ~ sex + wt.loss", data, "tobit") for data in filled]
    >>> censreg.pool(fits).conf_int().shape
    (3, 2)
    """
    given = results.values() if isinstance(results, Mapping) else results
    fits = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(one, Result) or is_statsmodels(one) for one in fits):
        raise InputError("pool takes a list of censreg.fit's results, or of statsmodels'.")
    if len(fits) < 2:
        raise InputError("pool needs fits to two or more imputed data sets.")
    return Pooled(fits)


def curves(
    formula: str,
    data: Any,
    *,
    cause: Any = None,
    weights: Any = None,
    freq_weights: Any = None,
    seed: int = 0,
) -> Curves:
    """Estimate the response's distribution in each group, without a model.

    That is Kaplan-Meier's estimate for censoring on either side and for delayed entry, Turnbull's
    for intervals, two limits and double truncation, and with `cause` Aalen and Johansen's.

    Parameters
    ----------
    formula : str
        Any response of `censreg.fit`, and on the right the groups, or 1 for none.
    data : DataFrame
    cause : str or array, optional
        The cause of each event. The curves are then each cause's cumulative incidence.
    weights, freq_weights : str or array, optional
        As for `censreg.fit`.
    seed : int
        For the bootstrap that gives Turnbull's estimate its standard errors.

    Returns
    -------
    Curves
        With `at(times)`, `summary_frame()` and `plot()`. Times are in the data's own unit.

    Examples
    --------
    >>> import censreg
    >>> found = censreg.curves("Surv(time, d) ~ sex", censreg.datasets.load_lung())
    >>> found.summary_frame()["median"].tolist()
    [270.0, 426.0]
    """
    frame = sys._getframe(1)
    caller = ChainMap(dict(frame.f_locals), frame.f_globals)
    return Curves(formula, data, cause, weights, freq_weights, seed, caller)


def methods() -> pd.DataFrame:
    """The table of methods, indexed by name.

    Returns
    -------
    DataFrame
        What each method `estimates`; what it assumes of the `errors`, the `censoring` and the
        `limits`; the `responses` that it takes; its `options`, its kinds of `se` (the default
        first) and its `source`.

    Examples
    --------
    >>> import censreg
    >>> censreg.methods().loc["buckley_james", "errors"]
    'independent of x'
    """
    rows = {
        name: {
            "estimates": method.estimates,
            "errors": method.errors,
            "censoring": method.censoring,
            "limits": "need not be known"
            if Kind.FLAGGED in method.takes
            else "known for every row",
            "responses": "; ".join(method.takes),
            "options": ", ".join(method.options),
            "se": ", ".join(method.estimator.se_kinds),
            "source": method.source,
        }
        for name, method in METHODS.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
