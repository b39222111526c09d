"""Errors with one spread for all rows, or with the spread that ``scale=`` gives them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._errors import CensregError
from ..._estimators.registry import MEAN, QUANTILE
from ..._estimators.risk_sets import GEHAN, SCALE, RiskSets
from ..._finding import Alternative, Call, Cause
from ..._sample import TIE, Sample, weighted_quantile
from ..._score_tests import Evidence, can_test, each_test, unexplained
from ..._solvers.quantile_exchange.gehan import Gehan
from ..._thresholds import EVENTS_A_PARAMETER, material_share
from ..._types import Array
from ..sensitivity import Assumption, Relaxed
from .unit_spread import tilt

_ROWS_FOR_SLOPES = 10_000


class EqualSpread(Assumption):
    """Tested for a trend of the log scale along each column in turn."""

    name, cause = "spread", Cause.SPREAD
    question = "The errors' spread depends on the covariates"
    is_listed = True

    @property
    def assumed(self) -> bool:
        fit, sample = self.fit, self.sample
        # With hardly a row censored a mean method is least squares, which needs no equal spread.
        harmless = fit.method.estimates == MEAN and sample.censored_share < material_share(
            sample.nobs
        )
        declared = fit.method.independent_errors or fit.estimator.equal_spread
        return declared and not harmless and bool(self._untested)

    @cached_property
    def _untested(self) -> list[str]:
        """The columns that are not constant, nor part of the model for the scale."""
        modelled = self.fit.parametric.scale_names if self.fit.parametric else ["Intercept"]
        return [name for name in self.sample.names if name not in modelled]

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """Those with enough events, centred and standardised, in the whitened coordinates."""
        sample, means = self.sample, self.sample.XT @ self.sample.weights / self.sample.n
        ways = sample.factor[:, [sample.names.index(name) for name in self._untested]].T
        ways = ways - np.outer(ways @ means, means) * (sample.constant is not None)
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        few = self.fit.events.fewer(ways, EVENTS_A_PARAMETER)
        return {
            name: way for name, way, no in zip(self._untested, ways, few, strict=True) if not no
        }

    def test(self) -> Evidence | None:
        fit, sample, model = self.fit, self.sample, self.fit.parametric
        if sample.panel is not None:
            return found[0] if (found := tilt(fit)) else None
        if not (self._columns and can_test(sample, fit.event_count, 1)):
            return None
        ways, names = np.array(list(self._columns.values())), list(map(repr, self._columns))
        if sample.one_side and (model is None or model.has_one_law):
            slopes = sample.slopes_design()
            to_slopes = sample.XT @ (slopes * sample.weights).T / sample.n
            return each_test(sample, ways @ to_slopes @ self._rank_scores(slopes), names)
        if model is None or not fit.converged:
            return None
        # What a wrong shape of the law would explain is taken out too.
        own = np.vstack([fit.row_scores.parameters, fit.tilt_scores])
        scores = unexplained(ways @ sample.XT * fit.row_scores.log_scale, own, sample)
        return each_test(sample, scores, names)

    def _rank_scores(self, XT: Array) -> Array:
        """Each row's scores for a trend of the log scale along each of `XT`, (k, n).

        Under independent errors every weighted log-rank score of the residuals has mean 0, whatever
        their law and however censoring depends on the covariates. The part of the scale score that
        a change of slopes explains is removed, so any consistent slopes will do.
        """
        fit, sample = self.fit, self.sample
        assert sample.one_side is not None
        side, event = sample.one_side
        if fit.method.independent_errors and fit.has_estimate:
            residuals = side * (sample.y - fit.location @ sample.XT)
        else:
            gehan = Gehan(XT, side * sample.y, event, np.zeros(sample.n, np.int64))
            residuals = side * sample.y - gehan.minimise(sample.weights[None], None).beta[0] @ XT
        sets = RiskSets(residuals, event, sample.weights, TIE)
        scores = sets.by_row(XT, SCALE)
        scores -= _explained_by_slopes(sample, XT, residuals, event) @ sets.by_row(XT, GEHAN)
        return scores

    def relax(self, evidence: Evidence) -> Relaxed | None:
        fit = self.fit
        if self.sample.panel is not None and (found := tilt(fit)):
            how, advice = (
                "with the pairs that censoring hides",
                "No method for panels allows for it.",
            )
            return self.refits.of(
                Alternative(self.cause, self.reason, fit.beta + found[1], how, advice)
            )
        if fit.method.estimates == QUANTILE:
            return self.refits.relaxed(self.cause, self.reason, Call("portnoy", {"tau": fit.tau}))
        call = fit.call if fit.parametric else Call("tobit")
        call = call.with_law("weibull") if call.options.get("dist") == "exponential" else call
        for scale in self._scale_formulas(evidence):
            if relaxed := self.refits.relaxed(self.cause, self.reason, call.changed(scale=scale)):
                return relaxed
        return None

    def _scale_formulas(self, evidence: Evidence) -> list[str]:
        """With every term that has enough events, if all together have; and with those that
        fail."""
        record, tested = self.fit.record, list(self._columns)
        try:
            factors = record.design.term_factors
        except CensregError:  # a stored fit has lost a function of its formula
            return []
        columns = {
            ":".join(e.source for e in factors[t]): c
            for t, c in record.term_columns.items()
            if t in factors
        }
        failing = {tested[k] for k in evidence.against}
        some = [term for term, names in columns.items() if failing.intersection(names)]
        every = [
            term for term, names in columns.items() if term in some or set(tested) >= set(names)
        ]
        wide = can_test(
            replace(self.sample, cluster=None, groups={}, replicate_scales=None),
            self.fit.event_count,
            self.sample.p + len(tested),
        )
        given = (
            [self.fit.options["scale"].lstrip("~ ")]
            if self.fit.parametric and self.fit.options.get("scale")
            else []
        )
        return [" + ".join([*given, *terms]) for terms in ([every] * wide + [some]) if terms]


def _explained_by_slopes(sample: Sample, XT: Array, residuals: Array, event: Array) -> Array:
    """The derivative of the scale score in the location score, as the slopes change: (k, k)."""
    some = slice(None, None, sample.n // _ROWS_FOR_SLOPES + 1)
    low, high = weighted_quantile(residuals, sample.repeats * event, [0.25, 0.75])
    XT, residuals = np.ascontiguousarray(XT[:, some]), residuals[some]
    step = 3 * ((high - low) / 1.35 or 1.0) / np.sqrt(sample.repeats[some].sum())

    def scores(move: Array) -> Array:
        sets = RiskSets(residuals - move, event[some], sample.weights[some], TIE)
        return np.array([sets.total(XT, kind) for kind in (GEHAN, SCALE)])

    of_location, of_scale = np.stack([scores(step * x) - scores(-step * x) for x in XT], axis=-1)
    return of_scale @ np.linalg.pinv(of_location)
