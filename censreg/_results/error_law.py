"""The distribution of the errors, in the user's units, for methods that take it to be one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._errors import InputError, listing
from .._estimators.likelihoods.distributions import DISTRIBUTIONS, Errors
from .._estimators.registry import METHODS
from .._fitting.fit import Fit
from .._sample import TIE, Sample
from .._solvers.base.linear import ratio
from .._solvers.base.solution import Solutions
from .._solvers.product_limits.residuals import kaplan_meier
from .._solvers.product_limits.self_consistency import Histograms
from .._types import Array

_POINTS_A_BIN, _SCALES = 32, 12


class Law(Protocol):
    """What lies in a tail that censoring hides is infinite, on the side where it lies, or NaN."""

    def quantile(self, levels: Array) -> Array: ...
    def survival(self, errors: Array) -> Array: ...
    def mean_beyond(self, errors: Array) -> Array: ...
    def mean_below(self, errors: Array | float, unit: float | None) -> Array:
        """``E[g(e); e <= errors]``, where g is ``exp(unit e)``, or without a unit e itself."""

    def draw(self, low: Array, high: Array, rng: np.random.Generator) -> Array:
        """An error within each row's interval, (n, 1)."""


class _Discrete:
    """A law whose `mass` lies at ascending `values`."""

    values: Array
    mass: Array
    tie = 0.0

    def _passed(self, errors: Array | float) -> Array:
        return np.asarray(np.searchsorted(self.values, errors + self.tie, side="right"))

    def mean_below(self, errors: Array | float, unit: float | None) -> Array:
        terms = self.values if unit is None else np.exp(unit * self.values)
        return np.r_[0.0, np.cumsum(self.mass * terms)][self._passed(errors)]

    def draw(self, low: Array, high: Array, rng: np.random.Generator) -> Array:
        below = np.r_[0.0, np.cumsum(self.mass)]
        levels = rng.uniform(below[self._passed(low)], below[self._passed(high)])
        at = np.searchsorted(below[1:], levels).clip(max=self.values.size - 1)
        return np.clip(self.values[at], low, high)


class ResidualLaw(_Discrete):
    """The residuals' Kaplan-Meier estimate. Its mean puts the hidden mass at the last residual."""

    def __init__(self, sample: Sample, beta: Array, weights: Array) -> None:
        residuals, used = sample.y - beta[: sample.p] @ sample.XT, weights > 0
        rows = (residuals[used][None], sample.event[used], weights[used][None])
        found = kaplan_meier(*rows, efron=True)
        way = int(sample.sign)
        self.values = (sample.sign * sample.scale * found.values[0])[::way]
        self.mass = found.mass[0][::way]
        self.beyond = np.append(np.cumsum(self.mass[::-1])[::-1], 0.0)
        self.hidden, self.hidden_above = float(found.leftover[0]), sample.sign > 0
        self.tie, self.far = TIE * sample.scale, sample.sign * np.inf

    def quantile(self, levels: Array) -> Array:
        at = np.searchsorted(1 - self.beyond[1:], levels - 1e-12).clip(max=self.values.size - 1)
        unseen = levels > 1 - self.hidden + 1e-12 if self.hidden_above else levels <= self.hidden
        return np.where(unseen, self.far, self.values[at])

    def survival(self, errors: Array) -> Array:
        passed = self._passed(errors)
        unseen = passed == (self.values.size if self.hidden_above else 0)
        chances = np.where(unseen & (self.hidden > 0), -self.far, self.beyond[passed])
        return np.where(np.isnan(errors), np.nan, chances)

    def mean_beyond(self, errors: Array) -> Array:
        moment = np.append(np.cumsum((self.mass * self.values)[::-1])[::-1], 0.0)
        passed = self._passed(errors)
        return ratio(moment[passed], self.beyond[passed], np.nan)


class HistogramLaw(_Discrete):
    """The residual intervals' self-consistent estimate. Its outer bins lie beyond every end."""

    def __init__(self, knots: Array, mass: Array) -> None:
        self.knots, self.law = knots, Histograms(knots, mass[None])
        within = (np.arange(_POINTS_A_BIN) + 0.5) / _POINTS_A_BIN
        self.values = (knots[:-1, None] + np.diff(knots)[:, None] * within).ravel()
        self.mass = np.repeat(mass / _POINTS_A_BIN, _POINTS_A_BIN)
        first, last = self.law.mass[0, [0, -1]] > 1e-4
        self.seen = (self.knots[1] if first else -np.inf, self.knots[-2] if last else np.inf)

    def _if_seen(self, errors: Array, values: Array, above: float) -> Array:
        return np.select([errors < self.seen[0], errors > self.seen[1]], [-above, above], values)

    def quantile(self, levels: Array) -> Array:
        errors = self.law.quantiles(levels[None])[0]
        return self._if_seen(errors, errors, np.inf)

    def survival(self, errors: Array) -> Array:
        chances = self._if_seen(errors, 1 - self.law.probabilities(errors[None])[0], -np.inf)
        return np.where(np.isnan(errors), np.nan, chances)

    def mean_beyond(self, errors: Array) -> Array:
        starts = np.clip(errors.reshape(-1, 1), self.knots[:-1], self.knots[1:])
        mass = self.law.mass * (self.knots[1:] - starts) / np.diff(self.knots)
        means = ratio((mass * (starts + self.knots[1:]) / 2).sum(axis=1), mass.sum(axis=1), np.nan)
        return means.reshape(errors.shape)


@dataclass(frozen=True)
class ParametricLaw:
    """A fitted law of the `errors`, with each row's `scale`, (n, 1).

    To those is added a normal random effect with the standard deviation `spread`, if there is one.
    """

    errors: Errors
    scale: Array
    spread: Array | None = None

    def _average(self, function: Callable[[Array, Array | float], Array]) -> Array:
        """Of a function of the errors' scale and of the random effect."""
        if self.spread is None:
            return function(self.scale, 0.0)
        if self.errors is DISTRIBUTIONS["normal"]:
            return function(np.hypot(self.scale, self.spread), 0.0)
        # The trapezoid rule is exact to many digits with steps of under half of either scale.
        count = int(np.ceil(16 * np.clip(np.nanmax(self.spread / self.scale), 1, 20)))
        nodes = np.linspace(-8, 8, 2 * count + 1)
        mass = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
        terms = (
            w * function(self.scale, self.spread * u) for w, u in zip(mass, nodes, strict=True)
        )
        return np.asarray(sum(terms))

    @property
    def mean(self) -> Array:
        return self.scale * self.errors.mean

    def quantile(self, levels: Array) -> Array:
        own = self.errors.quantile(levels)
        if self.spread is None or self.errors is DISTRIBUTIONS["normal"]:
            return self._average(lambda scale, _: scale * own)
        low, high = (
            self.scale * own + way * 10 * np.hypot(self.scale, self.spread) for way in (-1, 1)
        )
        for _ in range(45):
            middle = (low + high) / 2
            is_low = self.survival(middle) > 1 - levels
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return (low + high) / 2

    @np.errstate(all="ignore")
    def survival(self, errors: Array) -> Array:
        return self._average(lambda s, u: np.exp(self.errors.upper(_standard(errors - u, s))[0]))

    def excess(self, errors: Array) -> Array:
        """``E (e - errors)+``."""
        return self._average(lambda s, u: s * self.errors.excess(_standard(errors - u, s)))

    def mean_beyond(self, errors: Array) -> Array:
        errors = np.maximum(
            errors, -100.0 * np.hypot(self.scale, self.spread if self.spread is not None else 0)
        )
        return errors + ratio(self.excess(errors), self.survival(errors), np.nan)

    @np.errstate(all="ignore")
    def mean_below(self, errors: Array | float, unit: float | None) -> Array:
        law, is_whole = self.errors, np.isposinf(errors).all()
        if unit is None:
            at = np.clip(errors, -1e12 * self.scale, 1e12 * self.scale)
            return self.mean if is_whole else self.mean - self.excess(at) - at * self.survival(at)

        def given(scale: Array, effect: Array | float) -> Array:
            if is_whole:
                return np.exp(unit * effect) * law.exponential_mean(unit * scale)
            z = _standard(errors - effect, scale)
            return np.exp(unit * (effect + scale * z)) * _discounted(law, z, unit * scale)

        return self._average(given)

    def draw(self, low: Array, high: Array, rng: np.random.Generator) -> Array:
        levels = rng.uniform(*(self.errors.cdf(_standard(end, self.scale)) for end in (low, high)))
        return np.clip(self.scale * self.errors.quantile(levels.clip(1e-300, 1 - 1e-16)), low, high)


def _standard(errors: Array | float, scale: Array) -> Array:
    return np.clip(errors / scale, -1e12, 1e12)


def _discounted(law: Errors, z: Array, s: Array) -> Array:
    """``E[exp(s (e - z)); e <= z]``, from one table, or from a few if s differs by row."""
    from scipy.interpolate import BarycentricInterpolator, CubicSpline
    from scipy.special import ndtr

    grid = np.unique(law.quantile(ndtr(np.linspace(-7, 7, 1401))))
    grid = grid[: max(np.searchsorted(grid, np.nanmax(z)) + 3, 4)]
    density, inside = np.exp(law.density(grid)[0]), np.clip(z, grid[0], grid[-1])

    def at(rate: float) -> Array:
        areas = CubicSpline(grid, np.exp(rate * (grid - grid[-1])) * density).antiderivative()
        return np.asarray(areas(inside) * np.exp(rate * (grid[-1] - np.maximum(z, grid[0]))))

    low, high = np.log([np.nanmin(s), np.nanmax(s)])
    if high - low < 1e-12:
        return at(float(np.exp(low)))
    nodes = (low + high + (high - low) * np.cos(np.linspace(0, np.pi, _SCALES))) / 2
    shares = BarycentricInterpolator(nodes, np.eye(_SCALES))(np.log(s))
    return np.sum([shares[..., k] * at(rate) for k, rate in enumerate(np.exp(nodes))], axis=0)


def empirical_law(sample: Sample, found: Solutions, b: int, weights: Array) -> Law:
    """The law of solution `b`, which was found under these `weights`."""
    if sample.one_sided:
        return ResidualLaw(sample, found.beta[b], weights)
    return HistogramLaw(sample.scale * found.extra["knots"][b], found.extra["mass"][b])


def require_one_law(fit: Fit) -> None:
    if not fit.method.independent_errors or fit.sample.panel is not None:
        able = [name for name, method in METHODS.items() if method.independent_errors]
        raise InputError(
            "This needs one error distribution for all rows, which this fit does not assume. Use "
            f"fit_quantiles, or without panel= one of {listing(able, 30)}."
        )
