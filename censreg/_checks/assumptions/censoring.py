"""Censoring that is free of the covariates, or of the other rows of a panel's unit."""

from __future__ import annotations

import numpy as np

from ..._censoring.models import Beran, Model, RiskScore, Strata
from ..._censoring.risk_score import whitened_variables
from ..._censoring.windows import group_windows
from ..._estimators.registry import PARALLEL
from ..._estimators.risk_sets import PLAIN, RiskSets
from ..._finding import Call, Cause
from ..._fitting.fit import Fit
from ..._sample import TIE, cells
from ..._score_tests import Evidence, can_test, each_test, joint_test
from ..._thresholds import EVENTS_A_PARAMETER, FEWEST, material_share
from ..sensitivity import Assumption, Relaxed


def _is_estimated(fit: Fit) -> bool:
    """Whether the fit estimates a censoring curve, from enough censored rows to matter."""
    model, sample = fit.estimator.censoring, fit.sample
    matters = sample.censored_share >= material_share(sample.nobs)
    return model is not None and model.limit is None and matters


def full_model(fit: Fit) -> Model:
    """The plainest model that conditions on every variable."""
    sample, model = fit.sample, fit.estimator.censoring
    names = list(dict.fromkeys([*sample.formula_variables, *(model.variables if model else [])]))
    if sample.absorbed and not (model and model.variables):
        return Strata(
            *max(fit.record.levels.values(), key=lambda one: len(next(iter(one.values()))))
        )
    continuous, factors = sample.covariates(names)
    if len(continuous) == len(names) == 1:
        return Beran(*names)
    sizes = np.bincount(cells(list(factors.values()), sample.n), sample.repeats)
    if not continuous and sizes.min() >= FEWEST * EVENTS_A_PARAMETER:
        return Strata(*names)
    return RiskScore() if names == sample.formula_variables else RiskScore(*names)


class IndependentCensoring(Assumption):
    """Tested by Cox's score test on the censoring times, with a robust variance."""

    name, cause = "censoring", Cause.CENSORING
    question = "Censoring depends on the covariates"
    is_listed = True

    @property
    def assumed(self) -> bool:
        model = self.fit.estimator.censoring
        return _is_estimated(self.fit) and model is not None and bool(model.ignored)

    def test(self) -> Evidence | None:
        """Of what the censoring model leaves out, among rows that the model treats as alike."""
        fit, sample, model = self.fit, self.fit.sample, self.fit.estimator.censoring
        XT, times, group = sample.slopes_design(), fit.sample.y, cells([], sample.n)
        if sample.absorbed:  # the levels matter as far as they differ in their effects
            offset = np.asarray(fit.estimator.offset(fit.solution))
            XT = np.vstack([XT, (offset - offset.mean()) / (offset.std() or 1)])
        if not (len(XT) and sample.one_sided):
            return None
        if model is not None and model.variables and model.ignored:
            XT, group = whitened_variables(sample, model.ignored), model.alike()
        elif fit.method.censoring == PARALLEL:
            times = sample.y - fit.location @ sample.XT
        censored, strata = sample.count(~sample.event), group_windows(group)
        if not (len(XT) and can_test(sample, censored, 1)):
            return None
        scores = np.zeros(XT.shape)
        for rows in np.split(strata.rows, strata.starts[1:-1]):
            sets = RiskSets(times[rows], ~sample.event[rows], sample.weights[rows], -TIE)
            scores[:, rows] = sets.by_row(XT[:, rows], PLAIN)
        if can_test(sample, censored, len(XT)):
            return joint_test(sample, scores)
        return each_test(sample, scores, ["one column"] * len(XT))

    def relax(self, evidence: Evidence) -> Relaxed | None:
        call = self.fit.call.changed(censoring=full_model(self.fit))
        return self.refits.relaxed(self.cause, self.reason, call)


class IndependentWithinUnits(Assumption):
    """`pairwise` sets a row, weighted for its own censoring, against another as it stands.

    That is biased if the two share a censoring time, or if both follow the unit's effect.
    """

    name, cause = "units", Cause.CENSORING
    question = "The rows of a unit are censored alike"

    @property
    def assumed(self) -> bool:
        return self.sample.panel is not None and _is_estimated(self.fit)

    def test(self) -> Evidence | None:
        """Of the products within units of Peto's rank scores for the censoring times."""
        sample, model = self.sample, self.fit.estimator.censoring
        if sample.panel is None or model is None:
            return None
        before, at = (model.fitted.values[0, knots] for knots in model.places)
        ranks = before - 1 + at * ~sample.event
        others = np.bincount(sample.panel, ranks)[sample.panel] - ranks
        enough = can_test(sample, sample.count(~sample.event), 1)
        return joint_test(sample, (ranks * others)[None]) if enough else None

    def relax(self, evidence: Evidence) -> Relaxed | None:
        return self.refits.relaxed(self.cause, self.reason, Call("gehan"))
