"""Does a coefficient rest on too few rows, events or clusters to have an error?"""

from __future__ import annotations

from collections.abc import Iterator

from .._estimators.rmst import Rmst
from .._fitting.fit import Fit
from .._inference.support import Support
from .._sample import TIE
from .._types import Array
from .finding import Cause, Finding, Gravity, everything
from .reach import FEWEST
from .words import words

FEW_CLUSTERS, VERY_FEW_CLUSTERS = 20, 8
RARE = 6
"""A level of fewer rows is too rare for any method that does not assume the errors' law."""


def too_rare(fit: Fit, combinations: Array) -> Array:
    """What no change of method would mend."""
    rare = fit.all_rows.rows(combinations) < RARE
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
        lambda combinations: support.rows(combinations) < FEWEST,
        f"it rests on fewer than {FEWEST} {unit}s",
    )
    if isinstance(fit.estimator, Rmst):
        early = sample.event & (sample.y < fit.estimator.horizon - TIE)
        yield Finding(
            Cause.NO_EVENTS,
            Gravity.NO_ERROR,
            f"A level behind {{names}} has no {unit} before the horizon, so its rows do not vary "
            "and no error can be given. Merge it with another, or move horizon= outwards.",
            Support(sample.XT, sample.active_weights * early).lacks,
            "a level has none before the horizon",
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
