"""Does censoring depend on covariates that the fit takes it not to, and does that move anything?

The test alone would nag: in real studies it mostly rejects. So where it does, we refit with a
model for the censoring and mark only the coefficients that move.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._censoring.models import Beran, Model, RiskScore, Strata, as_code
from .._censoring.risk_score import whitened_variables
from .._censoring.windows import group_windows
from .._errors import InputError
from .._estimators.registry import PARALLEL
from .._estimators.risk_sets import PLAIN, RiskSets
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.wald import WaldTest
from .._sample import TIE, cells
from .finding import LEVEL, MATERIAL, Call, Cause, Finding, Gravity, everything, moved_by
from .score_test import score_test
from .tail import censoring_matters

_STRATUM = 30
"""The fewest rows of any group for which strata are advised."""


def is_partial(fit: Fit) -> bool:
    """Whether the censoring model conditions on some of the variables, but not on all."""
    model = fit.estimator.censoring
    return model is not None and bool(model.variables) and bool(model.ignored)


def assumed(fit: Fit) -> bool:
    """Whether the fit takes censoring to be free of some covariate."""
    model = fit.estimator.censoring
    if model is None:
        return fit.method.censoring == PARALLEL
    return model.limit is None and bool(model.ignored)


def test(fit: Fit) -> WaldTest | None:
    """Cox's score test on the censoring times, with a robust variance.

    It tests what a partial model leaves out, within groups of rows that the model treats as alike.
    """
    sample, model = fit.sample, fit.estimator.censoring
    XT, times, group = sample.slopes_design(), sample.y, cells([], sample.n)
    if model is not None and is_partial(fit):
        XT, group = whitened_variables(sample, model.ignored), model.alike()
    elif fit.method.censoring == PARALLEL:
        times = sample.y - fit.beta @ sample.XT
    if not len(XT) or not sample.one_sided:
        return None
    scores, strata = np.zeros(XT.shape), group_windows(group)
    for rows in np.split(strata.rows, strata.starts[1:-1]):
        sets = RiskSets(times[rows], ~sample.event[rows], sample.weights[rows], -TIE)
        scores[:, rows] = sets.by_row(XT[:, rows], PLAIN)
    return score_test("censoring independent of the covariates", sample, scores)


def is_rejected(fit: Fit) -> bool:
    found = test(fit)
    return found is not None and found.pvalue <= LEVEL


def full_model(fit: Fit) -> Model:
    """The plainest model that conditions on every variable."""
    sample, model = fit.sample, fit.estimator.censoring
    names = list(dict.fromkeys([*sample.formula_variables, *(model.variables if model else [])]))
    continuous, factors = sample.covariates(names)
    if len(continuous) == len(names) == 1:
        return Beran(*names)
    sizes = np.bincount(cells(list(factors.values()), sample.n), sample.repeats)
    if not continuous and sizes.min() >= _STRATUM:
        return Strata(*names)
    return RiskScore() if names == sample.formula_variables else RiskScore(*names)


def _not_parallel(fit: Fit, uncertainty: Uncertainty, rejected: bool) -> Finding:
    """Censoring seldom runs parallel and the test is weak, so Buckley-James has to agree too."""
    remedy = Call("buckley_james")
    shift = fit.again(remedy.method, {}).beta - fit.beta
    return Finding(
        Cause.CENSORING,
        Gravity.BIASED,
        "This method needs censoring that runs parallel to the regression line, and the data "
        "speak against that for {names}. Use method='buckley_james'.",
        everything if rejected else moved_by(shift, uncertainty),
        "it seems not to run parallel to the regression line",
        remedy,
    )


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    sample = fit.sample
    if not assumed(fit) or not censoring_matters(sample):
        return
    rejected = is_rejected(fit)
    if fit.method.censoring == PARALLEL:
        yield _not_parallel(fit, uncertainty, rejected)
        return
    if not rejected:
        return
    model = full_model(fit)
    options = {**fit.options, "censoring": model}
    try:
        shift = fit.beta_on(sample, options) - fit.beta
    except InputError:  # an infinite value in a variable whose term is finite
        return
    call = f"censoring={as_code(model)}"
    yield Finding(
        Cause.CENSORING,
        Gravity.BIASED,
        f"Censoring depends on the covariates, and allowing for that moves {{names}} by more than "
        f"{MATERIAL:g} standard errors. Refit with {call}.",
        moved_by(shift, uncertainty),
        f"it depends on the covariates; refit with {call}",
        Call(fit.method_name, options),
    )
