"""Does follow-up reach what the method needs to see?

A quantile is identified in a direction only if rows are seen on both of its sides there, just as a
Kaplan-Meier median needs patients who are still at risk. A mean needs the whole tail.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._estimators.registry import MEDIAN
from .._finding import Cause, Finding, Gravity, any_of, biased, everything, with_the_level
from .._fitting.fit import Fit
from .._fitting.measures import Tail
from .._inference.errors import StandardErrors
from .._thresholds import (
    FEWEST,
    MANY_AT_A_LIMIT,
    MANY_BEYOND,
    MATERIAL,
    NEARLY_ALL,
    UNSEEN_LOCATION,
    material_share,
)
from .._types import Array
from .._words import ASK, percent, quantity, words
from .health import tie_finding
from .sides import Sides

_THIN, _PLENTY, _FAR = 0.2, 200, 8
"""A direction is tried for a flat objective if the rows seen past the fit are under this share of
those that would be without censoring, and under this count; at so many standard errors. These
catch the replays' shallow minima, and spare other fits the search."""


def check(fit: Fit) -> Iterator[Finding]:
    if not fit.has_estimate:
        yield _no_estimate(fit)
    elif fit.method.local:
        own = Sides(fit.net_sample, fit.location, fit.estimator.seen_up_to(fit.solution))
        yield from _sides(fit, own)
        yield from _extrapolated(fit)
    if fit.measures.tail is not None:
        yield from _tail(fit, fit.measures.tail)


def _no_estimate(fit: Fit) -> Finding:
    reason = "too much of the distribution is censored"
    text = f"The data do not reach tau = {fit.tau:g}" if fit.tau else "There is no estimate"
    text += f": {reason}."
    if (last := fit.report.details.get("reached")) is not None:
        text += f" The {words(fit.sample).outermost} quantile with an estimate is tau = {last:g}."
    return Finding(Cause.NOT_REACHED, Gravity.UNIDENTIFIED, f"{text} {ASK}", everything, reason)


def _follow_up_ends(fit: Fit) -> bool:
    """Whether it may, for some rows. The largest responses tell only if all share one curve."""
    sample, model = fit.sample, fit.estimator.follow_up
    last = slice(sample.stored_at(np.array(sample.nobs - max(FEWEST, sample.nobs // 200))), None)
    return bool(model.variables) or model.limit is not None or not sample.event[last].all()


def _sides(fit: Fit, own: Sides) -> Iterator[Finding]:
    what, judges = quantity(fit.tau), [own]
    if fit.method.pulled_inward and _follow_up_ends(fit):
        judges.append(Sides(fit.sample, fit.estimator.unbiased_fit()))
    reason = f"{what} lies {words(fit.sample).beyond}"
    text = (
        f"The data do not identify {{names}}: in the rows concerned, {reason}, or too near to "
        f"it to tell. {ASK}"
    )
    hidden = any_of([judge.hidden for judge in judges])
    yield Finding(Cause.NOT_REACHED, Gravity.UNIDENTIFIED, text, hidden, reason, of_the_level=True)
    yield tie_finding(own.tied)
    level = fit.estimator.tau or 0.5
    needed = max(2 * FEWEST, FEWEST / 2 / min(level, 1 - level))

    def few(rows: Array) -> Array:
        return fit.all_rows.fewer(rows, needed) | own.bare(rows) | fit.events.fewer(rows, FEWEST)

    text = (
        f"Too few rows lie on one side of {what} where it depends on {{names}}, so no standard "
        "error can be given. Merge or drop a rare level."
    )
    yield Finding(
        Cause.FEW_ROWS, Gravity.NO_ERROR, text, few, f"hardly any lie on one side of {what}"
    )


def _extrapolated(fit: Fit) -> Iterator[Finding]:
    sample, share = fit.sample, fit.measures.beyond or 0.0
    known = fit.estimator.follow_up.limit is not None
    if share <= (MANY_AT_A_LIMIT if known else MANY_BEYOND):
        return
    reason = f"{share:.0%} of the fits lie {words(sample).beyond}"
    text = (
        f"{reason}. They are extrapolated from the other rows, and only as good as the model is "
        "linear."
    )
    if share > NEARLY_ALL and not known:
        text += (
            " Where follow-up ends is itself estimated from few rows. If every row's limit is "
            "known, Censored(...) uses that."
        )
        yield biased(Cause.EXTRAPOLATED, f"{text} {ASK}", reason)
    else:
        yield Finding(Cause.EXTRAPOLATED, Gravity.WARNING, text)


def _tail(fit: Fit, tail: Tail) -> Iterator[Finding]:
    sample, of = fit.sample, "response" if fit.method.needs_tail == "response" else "error"
    reason = f"{percent(tail.thin)} of the {of} distribution is hidden"
    where = (
        f"beyond the last {words(sample).event}, or at it"
        if sample.one_side
        else "where no row could show it"
    )
    text = (
        f"An estimated {percent(max(tail.thin, tail.leftover))} of the {of} distribution lies "
        f"{where}."
    )
    if fit.method.estimates == MEDIAN:
        # As for any Kaplan-Meier median, the interval needs the curve to fall well past a half.
        if tail.thin > max(0.5 - 1 / np.sqrt(sample.count(sample.observed)), 0.25):
            text = (
                f"The residuals' Kaplan-Meier curve ends at {tail.thin:.2f}, not clearly past its "
                "median, so the intercept is not identified. The slopes are not affected."
            )
            reason = f"the residuals' median lies {words(sample).beyond}"
            level = with_the_level(sample)
            yield Finding(Cause.NOT_REACHED, Gravity.UNIDENTIFIED, text, level, reason, None, True)
    elif tail.thin > (UNSEEN_LOCATION if fit.parametric else material_share(sample.nobs)):
        if of == "response":
            yield biased(
                Cause.TAIL, f"{text} That biases this method's coefficients. {ASK}", reason
            )
            return
        text += (
            " So {names} rests on the assumed law."
            if fit.parametric
            else " That biases {names} and the predicted means."
        )
        yield replace(
            biased(Cause.TAIL, text, reason, None, with_the_level(sample)), of_the_level=True
        )


def check_flatness(fit: Fit, errors: StandardErrors) -> Iterator[Finding]:
    """A few rows that outlive the fit near the end of follow-up are enough for a shallow minimum.

    Its replicates stay close, since the objective is flat beyond, so the interval is far too short.
    """
    if (judge := fit.estimator.quantile_losses(fit.solution)) is None:
        return
    losses, beta = judge
    steps = [
        step for step in _outward_steps(fit, beta, errors) if _is_flat(fit, losses, beta, step)
    ]
    if steps:
        what, beyond = quantity(fit.tau), words(fit.sample).beyond
        yield biased(
            Cause.NOT_REACHED,
            "The data bound {names} on one side only: they fit about as well if, in the rows "
            f"concerned, {what} lies {beyond}. {ASK}",
            f"{what} may lie {beyond}",
            touches=lambda c: np.abs(c @ np.transpose(steps)).max(axis=1) > MATERIAL * errors.of(c),
        )


def _is_flat(fit: Fit, losses: Callable[[Array], Array], beta: Array, step: Array) -> bool:
    """Whether a point far out suits the objective better than the interval's inner end."""
    return bool(
        fit.sample.active_weights @ (losses(beta + _FAR * step) - losses(beta - 2 * step)) < 0
    )


def _outward_steps(fit: Fit, beta: Array, errors: StandardErrors) -> Iterator[Array]:
    """Steps of one standard error towards a censored side, in directions where it has few rows."""
    sample, sides = fit.sample, Sides(fit.sample, beta)
    level = sample.oriented(fit.tau or 0.5)
    censored = [(sides.above, 1, 1 - level)]
    if sample.lower is not None:
        censored.append((sides.below, -1, level))
    for side, sense, share in censored:
        shares, directions = np.linalg.eigh(side.gram / sample.n)
        thin = directions.T[shares < _THIN * share]
        thin = thin[side.fewer(thin, _PLENTY)]
        for way, error in zip(thin, errors.of(thin), strict=True):
            if error < 1:  # else the direction is not identified, which `_sides` says
                yield sense * np.copysign(error, way @ sample.XT @ sample.active_weights) * way
