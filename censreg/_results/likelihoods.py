"""Likelihoods that may be compared: on one scale, of the same rows, and of nested models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks.assessment import Assessment
from .._errors import FitError, InputError, warn
from .._fitting.fit import Fit
from .._response import INTERVAL
from .._types import Array
from .combinations import Combinations
from .logarithm import log_of_base, original_label, scale_maps
from .parameters import likelihood_of
from .rows import fitted_matrix


class LikelihoodRatioTest(NamedTuple):
    statistic: float
    pvalue: float
    df: int


def bic(fit: Fit, llf: float) -> float:
    return float(parameter_count(fit) * np.log(fit.sample.nobs) - 2 * llf)


def _recorded(fit: Fit, original: bool) -> Array:
    """All that the likelihood reads of each row, (6, n). NaN stands for what was set aside."""
    sample = fit.sample
    back = scale_maps(fit, "original" if original and fit.record.log_base else "response")[1]
    bounds = [
        sample.y if bound is None else np.where(np.isfinite(bound), bound, sample.y)
        for bound in (sample.entry, sample.cutoff)
    ]
    ends = [np.where(sample.sides == INTERVAL, end, sample.y) for end in sample.ends]
    values = back(sample.to_response(np.array([*ends, *bounds])))
    recorded = np.vstack([sample.sides, values, sample.weights])
    recorded[3:, sample.active_weights == 0] = np.nan
    return sample.unsorted(recorded.T).T


def same_data(one: Fit, other: Fit, original: bool = False) -> bool:
    """Whether two fits have the same responses and weights, with any logarithm undone or not."""
    if (one.sample.n, one.sample.nobs) != (other.sample.n, other.sample.nobs):
        return False
    first, second = _recorded(one, original), _recorded(other, original)
    known = ~np.isnan(first + second)
    for recorded in (first, second):
        recorded[-1] /= recorded[-1, known[-1]].mean()
    slack = 1e-9 * np.nanmax(np.abs(first), axis=1, keepdims=True)
    return bool((np.abs(first - second) <= slack)[known].all())


def _original_llf(fit: Fit) -> float:
    """The density of an exact row changes with the scale; the chance of a censored one does not."""
    sample, llf = fit.sample, fit.report.details["llf"]
    if fit.record.log_base is None:
        return llf
    unit, exact = log_of_base(fit), sample.active_weights * sample.observed
    slopes = unit * sample.to_response(sample.y) + np.log(unit)
    return float(llf - sample.rows_a_weight * exact @ slopes)


def on_one_scale(fits: Sequence[Fit]) -> tuple[list[float], list[str]]:
    """Each fit's log-likelihood, or none if they cannot be compared; and a note if one is due."""
    logged = [fit for fit in fits if fit.record.log_base]
    if logged and all(same_data(fits[0], fit, original=True) for fit in fits[1:]):
        note = f"Likelihoods are on the scale of {original_label(logged[0])}."
        return list(map(_original_llf, fits)), [note]
    if all(same_data(fits[0], fit) for fit in fits[1:]):
        return [fit.report.details["llf"] for fit in fits], []
    return [], ["Likelihoods are left out, since the fits differ in their rows or responses."]


def parameter_count(fit: Fit) -> int:
    return round(fit.report.details["aic"] / 2 + fit.report.details["llf"])


def _side_designs(fit: Fit) -> list[Array]:
    """Of the log scale, and of any hurdle."""
    sample, model = fit.sample, likelihood_of(fit, "likelihood")
    designs = [np.vstack([np.ones(sample.n), model.WT]).T]
    designs += [sample.designs.get("hurdle", sample.XT.T)] * bool(model.hurdle_names)
    return list(map(sample.unsorted, designs))


def _within(small: Array, large: Array) -> Array | None:
    """The coefficients on the columns of `large` that give those of `small`, if any do."""
    sizes = np.linalg.norm(large, axis=0)
    found = np.linalg.lstsq(large / sizes, small, rcond=None)[0] / sizes[:, None]
    misses = np.linalg.norm(large @ found - small, axis=0)
    return found if (misses <= 1e-8 * np.linalg.norm(small, axis=0)).all() else None


def _check_comparable(full: Fit, small: Fit) -> None:
    if not (full.has_plain_rows and small.has_plain_rows):
        raise InputError(
            "With weights=, cluster= or instruments= the likelihood ratio is not chi-squared. Use "
            "wald_test."
        )
    if full.sample.nobs != small.sample.nobs:
        raise InputError(
            f"The fits have different rows, {full.sample.nobs:,} and {small.sample.nobs:,}. Fit "
            "both to the same data, after dropping the rows that lack a value of either model."
        )
    if not same_data(full, small):
        raise InputError(
            "The fits have different rows or responses. Fit both to the same data, with the same "
            "left side of the formula."
        )
    large, less = likelihood_of(full, "likelihood"), likelihood_of(small, "likelihood")
    same = (large.law.errors, large.df) == (less.law.errors, less.df) and large.dist != "spline"
    if not (same or (large.dist == "gengamma" and less.law.errors in ("normal", "extreme"))):
        raise InputError(
            "The fits differ in dist=, and neither law holds the other. Compare their aic."
        )
    if (
        bool(large.hurdle_names) != bool(less.hurdle_names)
        and "tobit_test" not in full.report.details
    ):
        raise InputError("This hurdle model does not hold the plain Tobit. Compare their aic.")
    if full.record.levels.keys() != small.record.levels.keys() or (
        full.sample.design_names.get("random") != small.sample.design_names.get("random")
    ):
        raise InputError(
            "The fits differ in their random or absorbed effects, and a test of those is not "
            "chi-squared. The summary has the test against no random effects; else compare aic."
        )
    if not (full.converged and small.converged):
        raise FitError("A fit did not converge, so its likelihood is no maximum. See its summary.")


def likelihood_ratio(assessment: Assessment, small: Fit) -> LikelihoodRatioTest:
    from scipy.special import chdtrc

    full = assessment.fit
    _check_comparable(full, small)
    kept = _within(fitted_matrix(small), fitted_matrix(full))
    df = parameter_count(full) - parameter_count(small)
    if (
        kept is None
        or df <= 0
        or any(
            _within(*pair) is None
            for pair in zip(_side_designs(small), _side_designs(full), strict=False)
        )
    ):
        raise InputError(
            "The restricted model is not a special case of this one with fewer parameters. Call "
            "larger.compare_lr_test(smaller), or for models that are not nested compare their aic."
        )
    whitened = np.linalg.svd(full.sample.factor @ kept)[0][:, small.sample.p :].T
    tested = Combinations(assessment, whitened @ full.sample.factor if whitened.size else None)
    if doubts := tested.verdicts.causes():
        warn(f"The likelihood ratio test is in doubt ({doubts}).")
    statistic = max(2 * (full.report.details["llf"] - small.report.details["llf"]), 0.0)
    return LikelihoodRatioTest(float(statistic), float(chdtrc(df, statistic)), df)
