"""Resampling as row weights: the bootstrap, perturbation and clusters are one mechanism."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._errors import FitError, listing
from .._estimators.base import Estimator
from .._fitting.plan import GIVEN, Plan
from .._progress import checkpoint
from .._sample import NEGLIGIBLE_WEIGHT, Sample, free_directions, outside
from .._sampling import SamplingDesign, combined
from .._solvers.base.linear import grams
from .._solvers.base.solution import CONVERGED, FAILURES, UNFINISHED, Solutions
from .._thresholds import MOST_FAILURES
from .._types import Array
from .parallel import run_batches
from .wild import covariance, not_wild

_BATCH_FLOATS = 2**17
_MOST_ASIDE = 0.75
"""A replicate fails if more of its weight than this lies in levels without events."""


@dataclass(frozen=True)
class Draws:
    beta: Array
    """One row for each replicate; NaN where it failed."""
    failures: dict[str, int]
    """How many failed, by cause."""

    @property
    def good(self) -> Array:
        return ~np.isnan(self.beta[:, 0])

    def describe_failures(self) -> str:
        causes = sorted(self.failures.items(), key=lambda item: -item[1])
        told = "; ".join(f"in {count}, {cause}" for cause, count in causes[:3])
        text = f"{(~self.good).sum()} of {self.good.size} replicates failed ({told})."
        if any(cause.startswith("no events") for cause in self.failures):
            text += " Use fewer terms, or se='perturbation', which keeps every row."
        return text

    def usable(self) -> Array:
        """The good replicates. Raises `FitError` if too many failed."""
        if self.good.mean() < 1 - MOST_FAILURES or self.good.sum() < 2:
            raise FitError(f"{self.describe_failures()} That is too many to give standard errors.")
        return self.beta[self.good]


class _Events:
    """Keeps a level whose events were not drawn from costing the other coefficients a replicate."""

    def __init__(self, sample: Sample, informative: Array) -> None:
        self.sample, self.design, self.informative = sample, sample.event_design(), informative
        events = np.flatnonzero(self.informative)
        self.some = events[:: max(1, events.size // (12 * sample.p + 50))]
        self.part = self.design.take(self.some, axis=1)

    def mend(self, weights: Array) -> dict[int, str]:
        """Give such levels a negligible weight. Returns the cause where that cannot help."""
        sample, floor = self.sample, 1e-10 * self.sample.n
        few = grams(self.part, weights.take(self.some, axis=1))
        with suppress(np.linalg.LinAlgError):
            # As a rule a few events are enough, and the others can only add to them.
            np.linalg.cholesky(few - floor * np.eye(sample.p))
            return {}
        all_events, lacking = grams(self.design, weights * self.informative) / sample.n, {}
        for b in np.flatnonzero(np.linalg.eigvalsh(all_events)[:, 0] <= 1e-10):
            aside = outside(self.design.T, free_directions(all_events[b]))
            if sample.panel is None and weights[b] @ aside < _MOST_ASIDE * weights[b].sum():
                weights[b, aside] = NEGLIGIBLE_WEIGHT * np.maximum(sample.weights[aside], 1)
            else:
                names = listing(sample.unidentified(all_events[b]))
                lacking[int(b)] = f"no events were drawn that identify {names}"
        return lacking


@dataclass(frozen=True)
class _Outcome:
    """A batch's raw results. Workers leave the bookkeeping, which needs the GIL, for the end."""

    lacking: dict[int, str]
    """The replicates that were not tried, and why."""
    found: list[list[tuple[Array, Array]]]
    """For each part of the rest, each fit's coefficients and statuses."""


def _essentials(found: Sequence[Solutions]) -> list[tuple[Array, Array]]:
    return [(one.beta, one.status) for one in found]


@dataclass(frozen=True)
class _Batches:
    """Batches depend on the seed, `n_boot` and the sample, never on who runs them."""

    estimators: Sequence[Estimator]
    fits: Sequence[Solutions]
    plan: Plan
    events: Sequence[_Events]
    design: SamplingDesign

    @cached_property
    def sizes(self) -> list[int]:
        # Enough batches to share out, and no more: each has a fixed cost that holds the GIL.
        most = max(125, self.plan.n_boot // 32)
        size = int(np.clip(_BATCH_FLOATS // self.estimators[0].sample.n, 1, most))
        return [min(size, self.plan.n_boot - start) for start in range(0, self.plan.n_boot, size)]

    def __call__(self, batch: int) -> _Outcome:
        first, count = self.estimators[0], self.sizes[batch]
        rng = np.random.default_rng([self.plan.seed, batch])
        if self.plan.se == "conditional":
            return _Outcome({}, [_essentials([first.simulate(self.fits[0], count, rng)])])
        if self.plan.se == GIVEN:
            start = sum(self.sizes[:batch])
            ratios = first.sample.groups["replicates"][:, start : start + count]
            weights = np.ascontiguousarray(ratios.T) * first.sample.weights
        else:
            weights = self.design.replicate_weights(self.plan.se, count, rng, first.replicate_share)
        lacking = dict[int, str]()
        for events in self.events if self.plan.se != "perturbation" or self.design.strata else ():
            lacking |= events.mend(weights)
        if lacking:
            weights = np.delete(weights, list(lacking), axis=0)
        outcome, size = _Outcome(lacking, []), max(1, 4 * _BATCH_FLOATS // first.footprint)
        warm = [fit.beta[0] for fit in self.fits]
        for start in range(0, len(weights), size):
            checkpoint()
            found = first.solve_together(self.estimators, weights[start : start + size], warm)
            outcome.found.append(_essentials(found))
        return outcome


def resample(estimators: Sequence[Estimator], fits: Sequence[Solutions], plan: Plan) -> list[Draws]:
    """Draws of several fits to one sample, whose joint covariance is that of the estimates."""
    design = SamplingDesign(estimators[0].sample)
    if design.ways:
        return _two_ways(estimators, fits, plan, design)
    if plan.se != GIVEN:
        return _refits(estimators, fits, plan, design)
    count, draws = design.replicates, []
    for fit, found in zip(
        fits, _refits(estimators, fits, replace(plan, n_boot=count), design), strict=True
    ):
        # Each deviation enters with both signs, so that their plain covariance is the survey's.
        # One that failed leaves none, since the scale counts on all of them.
        moves = design.scaled(found.beta) * np.sqrt(count - 0.5)
        draws.append(Draws(fit.beta + np.vstack([moves, -moves]), found.failures))
    return draws


def _two_ways(
    estimators: Sequence[Estimator], fits: Sequence[Solutions], plan: Plan, design: SamplingDesign
) -> list[Draws]:
    """No one set of weights varies as two-way clusters do, so three give a covariance."""
    parts = []
    for factor, way in design.ways:
        found = _refits(estimators, fits, plan, way)
        for one in found:
            one.usable()
        draws = np.hstack([one.beta for one in found])
        draws = draws[~np.isnan(draws).any(axis=1)]
        parts.append(
            (factor, covariance(draws[not_wild(draws, 0.0)] if estimators[0].wild else draws))
        )
    return gaussian_draws(combined(parts), [fit.beta[0] for fit in fits], plan)


def gaussian_draws(joint: Array, centres: Sequence[Array], plan: Plan) -> list[Draws]:
    """Draws of several fits to one sample, from their `joint` covariance."""
    noise = np.random.default_rng(plan.seed).standard_normal((plan.n_boot, len(joint)))
    if not np.isfinite(joint).all():
        failures = {"too few rows lie near the fit to linearise; use se='bootstrap'": plan.n_boot}
        return [Draws(np.full((plan.n_boot, beta.size), np.nan), failures) for beta in centres]
    if plan.n_boot > 2 * len(joint):  # then the draws can have just that covariance
        left, _, right = np.linalg.svd(noise - noise.mean(axis=0), full_matrices=False)
        noise = left @ right * np.sqrt(plan.n_boot - 1)
    values, vectors = np.linalg.eigh(joint)
    deviations = noise @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    parts = np.split(deviations, len(centres), axis=1)
    return [Draws(beta + part, {}) for beta, part in zip(centres, parts, strict=True)]


def _refits(
    estimators: Sequence[Estimator], fits: Sequence[Solutions], plan: Plan, design: SamplingDesign
) -> list[Draws]:
    """Replicates of several fits to one sample, all under the same weights."""
    sample = estimators[0].sample
    needs = sample.needed_rows(estimators[0].informative)
    batches = _Batches(estimators, fits, plan, [_Events(sample, rows) for rows in needs], design)
    outcomes = run_batches(
        batches,
        batches.sizes,
        n_jobs=plan.n_jobs,
        prefer="threads",
        label=f"censreg: {plan.se} replicates",
        progress=plan.progress,
    )
    starts = np.cumsum([0, *batches.sizes])
    lacking = {
        starts[batch] + b: cause
        for batch, outcome in enumerate(outcomes)
        for b, cause in outcome.lacking.items()
    }
    solved = np.delete(np.arange(plan.n_boot), list(lacking))
    draws = []
    for k, fit in enumerate(fits):
        beta, status = np.full((plan.n_boot, fit.beta.shape[1]), np.nan), np.empty(0, np.int64)
        if solved.size:
            parts = [found[k] for outcome in outcomes for found in outcome.found]
            beta[solved], status = map(np.concatenate, zip(*parts, strict=True))
        if estimators[0].stops_early:
            status[status == UNFINISHED] = CONVERGED
        status[(status == CONVERGED) & ~np.isfinite(beta[solved]).all(axis=1)] = UNFINISHED
        beta[solved[status != CONVERGED]] = np.nan
        if (share := design.share(estimators[0].replicate_share)) < 1:
            beta = fit.beta + np.sqrt(share) * (beta - fit.beta)
        causes = [*lacking.values(), *(FAILURES[code] for code in status[status != CONVERGED])]
        draws.append(Draws(beta, dict(Counter(causes))))
    return draws
