"""Random effects that are independent of the covariates."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from ..._errors import CensregError
from ..._finding import Alternative, Cause
from ..._score_tests import Evidence, can_test, each_test, unexplained
from ..._standardise import with_design
from ..._types import Array
from ..sensitivity import Assumption, Relaxed


class IndependentEffects(Assumption):
    """Relaxed by adding each unit's means of the columns (Mundlak 1978)."""

    name, cause = "effects", Cause.CORRELATED
    question = "The units' effects are correlated with the covariates"

    @property
    def assumed(self) -> bool:
        return self.sample.unit is not None and bool(self._means)

    @cached_property
    def _means(self) -> dict[str, Array]:
        """Centred and standardised. Those that the design and the earlier ones span are left
        out."""
        sample, unit, found = self.sample, self.sample.groups["unit"], {}
        weights, basis = sample.weights / sample.n, sample.XT
        for name, x in zip(sample.names, sample.factor.T @ sample.XT, strict=True):
            x = x - weights @ x
            means = (np.bincount(unit, weights * x) / np.bincount(unit, weights))[unit]
            rest = means - basis @ (weights * means) @ basis
            if (size := np.sqrt(weights @ rest**2)) > 1e-6 * np.abs(x).max() + 1e-12:
                found[name], basis = means / means.std(), np.vstack([basis, rest / size])
        return found

    def test(self) -> Evidence | None:
        fit, sample = self.fit, self.sample
        if not (self.assumed and fit.converged and can_test(sample, fit.event_count, 1)):
            return None
        own, location, _ = fit.row_scores
        scores = unexplained(np.array(list(self._means.values())) * location, own, sample)
        return each_test(sample, scores, list(map(repr, self._means)))

    def relax(self, evidence: Evidence) -> Relaxed | None:
        fit, sample = self.fit, self.sample
        X = np.vstack([sample.factor.T @ sample.XT, *self._means.values()]).T
        X[:, 0] = 1.0 if sample.names[0] == "Intercept" else X[:, 0]
        with suppress(CensregError, np.linalg.LinAlgError):
            names = [*sample.names, *(f"mean of {name}" for name in self._means)]
            wider = with_design(sample, sample.unsorted(X), names)
            found = fit.method.build(wider, fit.options).solve(sample.weights[None])
            beta = sample.to_beta(wider.to_params(found.beta[0])[: sample.p])
            how, advice = "with each unit's means of the terms", self._advice(evidence)
            return self.refits.of(Alternative(self.cause, self.reason, beta, how, advice))
        return None

    def _advice(self, evidence: Evidence) -> str:
        record, name = self.fit.record, list(self._means)[evidence.against[0]]
        (group,), example = record.levels, ""
        if name in record.columns and group in record.levels[group]:
            example = f", as in data.groupby({group!r})[{name!r}].transform('mean')"
        return f"Add such means as columns{example}, so that the slopes come from within units."
