"""Are the rows of a panel's unit censored independently, where the method takes them to be?

`pairwise` sets a row, weighted for its own censoring, against another that is censored as it
stands. That is biased if the two share a censoring time, or if both follow the unit's effect.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._inference.wald import WaldTest
from .finding import LEVEL, Call, Cause, Finding, Gravity, everything
from .score_test import score_test
from .tail import censoring_matters


def assumed(fit: Fit) -> bool:
    model = fit.estimator.censoring
    return fit.sample.panel is not None and model is not None and model.limit is None


def test(fit: Fit) -> WaldTest | None:
    """Of the products within units of Peto's rank scores for the censoring times."""
    sample, model = fit.sample, fit.estimator.censoring
    if sample.panel is None or model is None or not assumed(fit):
        return None
    before, at = (model.fitted.values[0, knots] for knots in model.places)
    ranks = before - 1 + at * ~sample.event
    others = np.bincount(sample.panel, ranks)[sample.panel] - ranks
    return score_test("censoring independent within units", sample, (ranks * others)[None])


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    found = test(fit)
    if found is not None and found.pvalue <= LEVEL and censoring_matters(fit.sample):
        yield Finding(
            Cause.CENSORING,
            Gravity.BIASED,
            "The rows of a unit are censored alike, which this method rules out unless the limits "
            "are known. Use method='gehan'.",
            everything,
            "the rows of a unit are censored alike",
            Call("gehan"),
        )
