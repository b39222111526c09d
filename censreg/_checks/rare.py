"""Does a coefficient rest on too few rows, events or clusters to have an error?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.rmst import Rmst
from .._fitting.fit import Fit
from .._sample import TIE
from .._solvers.base.linear import grams
from .._support import Support
from .._types import Array
from .._words import words
from .finding import Cause, Finding, Gravity, everything
from .sides import FEWEST

FEW_CLUSTERS, VERY_FEW_CLUSTERS = 20, 8
RARE = 6
"""A level of fewer rows is too rare for any method that does not assume the errors' law."""
_EARLY, _EARLY_SHARE = 10, 0.25
"""Events before a horizon are scarce below both this number and this share of the rows."""
_MOSTLY = 0.75
"""The share of a combination's noise that such events must give."""


def too_rare(fit: Fit, combinations: Array) -> Array:
    """What no change of method would mend."""
    rare = fit.all_rows.fewer(combinations, RARE)
    return rare if fit.clusters is None else rare | fit.clusters.needs_one(combinations)


def check(fit: Fit) -> Iterator[Finding]:
    sample, event = fit.sample, words(fit.sample).event
    if sample.idle is not None:
        yield Finding(
            Cause.NO_EVENTS,
            Gravity.UNIDENTIFIED,
            f"The data do not identify {{names}}: a level has no {event}s, so its "
            f"{sample.count(sample.idle != 0):,} rows were set aside. Merge it with another, and "
            "do not make it the reference level.",
            fit.all_rows.lacks,
            "every row of the level is censored",
        )
    if not fit.has_estimate:
        return
    if fit.plan.se == "analytic":
        yield Finding(
            Cause.FEW_ROWS,
            Gravity.BIASED,
            "One row alone identifies {names}, so that interval is only as good as the assumed "
            "distribution. Merge or drop the rare level.",
            fit.all_rows.needs_one,
            "one row alone identifies it",
        )
        return
    if fit.clusters is not None:
        yield from _clusters(fit)
    yield from _few_events(fit)


def _few_events(fit: Fit) -> Iterator[Finding]:
    sample, support = fit.sample, fit.support
    unit = "row" if fit.method.local else words(sample).event
    yield Finding(
        Cause.FEW_ROWS,
        Gravity.NO_ERROR,
        f"One {unit} alone identifies {{names}}, so nothing measures its noise and no error can be "
        "given. Merge or drop the rare level.",
        support.needs_one,
        f"one {unit} alone identifies it",
    )
    yield Finding(
        Cause.FEW_ROWS,
        Gravity.NO_ERROR,
        f"Fewer than {FEWEST} {unit}s carry {{names}}, too few to measure its noise, so no error "
        "can be given. Merge or drop a rare level, or transform a variable with far outliers.",
        lambda combinations: support.fewer(combinations, FEWEST),
        f"it rests on fewer than {FEWEST} {unit}s",
    )
    if isinstance(fit.estimator, Rmst):
        yield from _few_before(fit, fit.estimator.horizon)


def _few_before(fit: Fit, horizon: float) -> Iterator[Finding]:
    """Rows that reach the horizon do not vary, so a restricted mean's noise is in the others."""
    sample, event = fit.sample, words(fit.sample).event
    before = sample.event & (sample.y < horizon - TIE)
    early = Support(sample.XT, sample.active_weights * before, sample.counts)
    remedy = "Merge it with another, or move horizon= outwards."
    yield Finding(
        Cause.NO_EVENTS,
        Gravity.NO_ERROR,
        f"A level behind {{names}} has no {event} before the horizon, so its rows do not vary "
        f"and no error can be given. {remedy}",
        early.lacks,
        "a level has none before the horizon",
    )

    lone = early.over(1 / _EARLY)
    noises = grams(sample.XT[:, lone], early.mass[None, lone])[0], early.gram

    def scarce(combinations: Array) -> Array:
        """A contrast with a level of many events is sound if that level gives much of its noise."""
        events = early.rows(combinations)
        few = (events < _EARLY) & (events < _EARLY_SHARE * fit.support.rows(combinations))
        own, whole = ((combinations @ noise * combinations).sum(axis=1) for noise in noises)
        return np.asarray(few & (own > _MOSTLY * whole))

    yield Finding(
        Cause.FEW_ROWS,
        Gravity.BIASED,
        f"A level behind {{names}} has few {event}s before the horizon among many rows. As for a "
        f"rare proportion, the interval is then too narrow. {remedy}",
        scarce,
        f"few {event}s lie before the horizon",
    )


def _clusters(fit: Fit) -> Iterator[Finding]:
    assert fit.clusters is not None
    assert fit.sample.cluster is not None
    count = int(fit.sample.cluster.max()) + 1
    yield Finding(
        Cause.ONE_CLUSTER,
        Gravity.NO_ERROR,
        "A single cluster alone identifies {names}. Errors come from how clusters differ, so "
        "none can be given for a term that is fitted to one.",
        fit.clusters.needs_one,
        "a single cluster alone identifies it",
    )
    text = f"With only {count} clusters the errors are rough, though the intervals allow for it."
    if count < VERY_FEW_CLUSTERS:
        text = f"With only {count} clusters no interval can be trusted. They need {FEW_CLUSTERS}."
        yield Finding(Cause.FEW_CLUSTERS, Gravity.BIASED, text, everything, f"there are {count}")
    elif count < FEW_CLUSTERS:
        yield Finding(Cause.FEW_CLUSTERS, Gravity.WARNING, text)
