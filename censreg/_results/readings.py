"""What can be read off a row's fitted distribution. Each gives an (n, k) array."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import InputError
from .._fitting.fit import Fit
from .._solvers.base.linear import ratio
from .._types import Array
from .conditional import State
from .error_law import ParametricLaw
from .logarithm import log_of_base

Limits = list[Array]
"""Each row's left and right limit, as columns."""


def _law(state: State) -> ParametricLaw:
    if not isinstance(state.law, ParametricLaw):
        raise InputError("This needs a law for the errors beyond the limit. Use method='tobit'.")
    return state.law


def _without_hurdle(state: State) -> State:
    if state.hurdle is not None:
        raise InputError(
            "With hurdle=, ask for the observed mean, the probability of passing the limit, or the "
            "uncensored mean: margins(of='observed'), 'probability' or 'uncensored'."
        )
    return state


def latent(state: State) -> Array:
    return state.centre


def location(state: State) -> Array:
    return state.location


def quantile(levels: Array, state: State) -> Array:
    return _without_hurdle(state).location + state.law.quantile(levels)


def survival(cuts: Array, state: State) -> Array:
    """NaN or infinite where the data do not reach the errors' law."""
    chances = _without_hurdle(state).law.survival(cuts - state.location)
    return np.where(cuts == -np.inf, 0 * state.location + 1, chances)


def _between(limits: Limits, state: State) -> tuple[Array, Array]:
    """The chance that the latent value lies between the limits, and its mean there."""
    law = _law(state)
    ends = [np.clip(end - state.location, -1e3 * law.scale, 1e3 * law.scale) for end in limits]
    above = [law.survival(end) for end in ends]
    excess: list[Any] = [
        law.excess(end) + end * chance if np.isfinite(limit).any() else whole
        for limit, end, chance, whole in zip(limits, ends, above, (law.mean, 0.0), strict=True)
    ]
    above = [
        np.where(np.isinf(limit), 1.0 * (limit < 0), p)
        for limit, p in zip(limits, above, strict=True)
    ]
    chance = above[0] - above[1]
    return chance, np.clip(state.location + ratio(excess[0] - excess[1], chance), *limits)


def probability(limits: Limits, state: State) -> Array:
    """Of not being censored."""
    from scipy.special import ndtr

    return _between(limits, state)[0] if state.hurdle is None else ndtr(state.hurdle)


def uncensored(limits: Limits, state: State) -> Array:
    return _between(limits, state)[1]


def observed(limits: Limits, state: State) -> Array:
    """The mean of the response as it is recorded."""
    from scipy.special import ndtr

    (chance, inside), (left, right) = (
        _between(limits, state),
        (np.nan_to_num(e, nan=np.nan, posinf=0, neginf=0) for e in limits),
    )
    if state.hurdle is not None:  # there is one limit
        return left + right + ndtr(state.hurdle) * (inside - left - right)
    over = np.where(np.isinf(limits[1]), 0, _law(state).survival(right - state.location))
    return chance * inside + over * right + (1 - chance - over) * left


def observed_quantile(limits: Limits, state: State) -> Array:
    return np.clip(state.location, *limits)


def _partial_mean(fit: Fit, cuts: Array | float, state: State) -> Array:
    """``E[t; t <= cut]``, where t is the response with any logarithm undone, and with log1p 1
    more."""
    law, centre = _without_hurdle(state).law, state.location
    errors = cuts if np.isposinf(cuts).all() else cuts - centre
    if fit.record.log_base is None:
        below = 1.0 if np.isposinf(cuts).all() else 1 - survival(np.asarray(cuts), state)
        return centre * below + law.mean_below(errors, None)
    return np.exp(log_of_base(fit) * centre) * law.mean_below(errors, log_of_base(fit))


def _added(fit: Fit) -> float:
    return float(fit.record.log_base == "log1p")


def mean(fit: Fit, state: State) -> Array:
    """With any logarithm undone."""
    return _partial_mean(fit, np.inf, state) - _added(fit)


def restricted_mean(fit: Fit, cuts: Array, state: State) -> Array:
    """Of the response with any logarithm undone, up to `cuts` on the formula's scale."""
    times = cuts if fit.record.log_base is None else np.exp(log_of_base(fit) * cuts)
    with np.errstate(invalid="ignore"):
        return _partial_mean(fit, cuts, state) + times * survival(cuts, state) - _added(fit)


def mean_beyond(fit: Fit, cuts: Array, state: State) -> Array:
    """Of the response with its logarithm undone, given that it exceeds `cuts`."""
    rest = _partial_mean(fit, np.inf, state) - _partial_mean(fit, cuts, state)
    chance = survival(cuts, state)
    return ratio(rest, np.where(np.isfinite(chance), chance, 0), np.nan) - _added(fit)
