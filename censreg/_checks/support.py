"""How many rows, events and clusters stand behind a quantity."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._finding import Cause, Finding, Gravity, biased, remark
from .._fitting.fit import Fit
from .._sample import weighted_quantile
from .._support import ClusterSupport, Support
from .._thresholds import (
    EVENTS_A_LEVEL,
    EVENTS_A_PARAMETER,
    FEW_CLUSTERS,
    FEWEST,
    MATERIAL,
    VERY_FEW_CLUSTERS,
)
from .._types import Array
from .._words import words

_MERGE = "Merge or drop the rare level."


def too_rare(fit: Fit, combinations: Array) -> Array:
    """What no change of method would mend."""
    rare = fit.all_rows.fewer(combinations, 2 * FEWEST)
    return rare if fit.clusters is None else rare | fit.clusters.needs_one(combinations)


def check(fit: Fit) -> Iterator[Finding]:
    sample = fit.sample
    if sample.idle is not None:
        count = sample.count(sample.idle != 0)
        text = (
            f"The data do not identify {{names}}: a level has no {words(sample).event}s, so its "
            f"{count:,} {'row was' if count == 1 else 'rows were'} set aside. Merge it with "
            "another, and do not make it the reference level."
        )
        reason = "every row of the level is censored"
        yield Finding(Cause.NO_EVENTS, Gravity.UNIDENTIFIED, text, fit.all_rows.lacks, reason)
    if not fit.has_estimate:
        return
    if fit.plan.se == "analytic":
        text = (
            "One row alone identifies {names}, so that interval is only as good as the assumed "
            f"distribution. {_MERGE}"
        )
        yield biased(
            Cause.FEW_ROWS, text, "one row alone identifies it", None, fit.all_rows.needs_one
        )
    else:
        yield from _clusters(fit, fit.clusters) if fit.clusters else ()
        yield from _few_events(fit)
    yield from _small_levels(fit)
    if sample.low is not None:
        yield _few_lower_ends(fit, np.isfinite(sample.low))
    yield from _censoring_weights(fit)
    yield from _censoring_windows(fit)


def _small_levels(fit: Fit) -> Iterator[Finding]:
    """An effect for each of many small levels takes up part of the errors (Neyman and Scott
    1948)."""
    sample, events = fit.sample, fit.event_count
    dummies = fit.record.widest_term()[1] - 1
    # The intercept stands for one level, and a term of a single column is a slope.
    levels = max(sample.rank - sample.p, 1) + (dummies if dummies > 1 else 0)
    if levels < FEW_CLUSTERS or sample.panel is not None:
        return
    advice = (
        "Use a random effect, as in + (1 | id) with method='tobit', or fixed effects that need no "
        "estimate, as method='gehan', panel='id'."
    )
    reason = f"{levels:,} levels have {events / levels:.1f} {words(sample).event}s each"
    # A quantile's slopes come out too steep where small levels can slip past the limit. In
    # `benchmarks/groups.py` that bias is about this many standard errors.
    slip = levels * (fit.measures.beyond or 0.0) / np.sqrt(events)
    if events < EVENTS_A_LEVEL * levels or slip > MATERIAL:
        text = f"The {reason}, too few to fit an effect for each without bias. {advice}"
        yield biased(Cause.SMALL_LEVELS, text, reason)
    elif fit.parametric and levels > MATERIAL * np.sqrt(2 * events):
        yield remark(
            f"The {reason}, so the scale is about {levels / events / 2:.1%} too small, which its "
            "standard error does not allow for. The slopes are hardly affected."
        )


def _few_events(fit: Fit) -> Iterator[Finding]:
    support, unit = fit.support, "row" if fit.method.local else words(fit.sample).event
    reason = f"one {unit} alone identifies it"
    text = (
        f"One {unit} alone identifies {{names}}, so nothing measures its noise and no standard "
        f"error can be given. {_MERGE}"
    )
    yield Finding(Cause.FEW_ROWS, Gravity.NO_ERROR, text, support.needs_one, reason)
    reason = f"it rests on fewer than {FEWEST} {unit}s"
    text = (
        f"Fewer than {FEWEST} {unit}s carry {{names}}, too few to give a standard error. Merge or "
        "drop a rare level, or transform a variable with far outliers."
    )
    yield Finding(
        Cause.FEW_ROWS, Gravity.NO_ERROR, text, lambda c: support.fewer(c, FEWEST), reason
    )


def _few_lower_ends(fit: Fit, bounded: Array) -> Finding:
    some = Support(fit.sample.XT, fit.sample.active_weights * bounded, fit.sample.counts)
    return biased(
        Cause.FEW_ROWS,
        f"Fewer than {FEWEST} of the rows behind {{names}} have a lower end, so the data hardly "
        f"bound it from below. {_MERGE}",
        "hardly any have a lower end",
        touches=lambda rows: some.fewer(rows, FEWEST) & ~fit.all_rows.fewer(rows, FEWEST),
    )


def _clusters(fit: Fit, clusters: ClusterSupport) -> Iterator[Finding]:
    text = (
        "A single cluster alone identifies {names}. Standard errors come from how clusters differ, "
        "so none can be given for a term that is fitted to one."
    )
    reason = "a single cluster alone identifies it"
    yield Finding(Cause.ONE_CLUSTER, Gravity.NO_ERROR, text, clusters.needs_one, reason)
    count = fit.design.units
    if count < VERY_FEW_CLUSTERS:
        text = f"With only {count} clusters no interval can be trusted. They need {FEW_CLUSTERS}."
        yield biased(Cause.FEW_CLUSTERS, text, f"there are {count}")
        return
    if count < FEW_CLUSTERS:
        text = (
            f"With only {count} clusters the errors are rough, though the intervals allow for it."
        )
        yield Finding(Cause.FEW_CLUSTERS, Gravity.WARNING, text)
    if clusters.squared:
        yield biased(
            Cause.FEW_CLUSTERS,
            f"Under these weights, fewer than {FEWEST} clusters carry {{names}}. Trim the weights.",
            "the weights leave it to one or two",
            touches=lambda rows: clusters.precision(rows).df < FEWEST - 1,
        )


def _censoring_weights(fit: Fit) -> Iterator[Finding]:
    weights = fit.measures.weights
    if weights is not None and weights.effective < weights.rows / 2:
        reason = f"{weights.rows:.0f} weighted rows count as {weights.effective:.0f}"
        text = (
            f"A few rows carry extreme weights: {reason}. The estimate is unstable; "
            "method='rclad' or 'buckley_james' avoids such weights."
        )
        few = weights.effective < FEWEST * fit.sample.p + EVENTS_A_PARAMETER
        yield (
            biased(Cause.WEIGHTS, text, reason)
            if few
            else Finding(Cause.WEIGHTS, Gravity.NOTE, text)
        )


def _censoring_windows(fit: Fit) -> Iterator[Finding]:
    model, counts = fit.estimator.censoring, fit.sample.counts
    if model is None or not model.variables or fit.sample.event.all():
        return
    windows, sizes = model.windows, np.diff(model.windows.starts)
    if counts is not None:
        sizes = np.add.reduceat(counts[windows.rows], windows.starts[:-1])
    size = float(weighted_quantile(sizes, np.bincount(windows.window, counts, sizes.size), 0.5))
    if sizes.size > 1 and size < EVENTS_A_PARAMETER:
        reason = f"the typical row's censoring curve rests on {size:.0f} rows"
        text = (
            f"{reason.capitalize()}, too few to estimate it. Use fewer strata or variables, or "
            "censoring=censreg.RiskScore()."
        )
        yield biased(Cause.WINDOWS, text, reason)
