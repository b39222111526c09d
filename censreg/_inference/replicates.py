"""Resampling as row weights: the bootstrap, perturbation and clusters are one mechanism."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._errors import listing
from .._progress import checkpoint
from .._sample import Sample
from .._solvers.linear import grams
from .._solvers.solution import CONVERGED, FAILURES, UNFINISHED, Solutions
from .._types import Array
from .parallel import run_batches

if TYPE_CHECKING:
    from .._estimators.base import Estimator

_BATCH_FLOATS = 2**17


@dataclass(frozen=True)
class Plan:
    """How a fit's standard errors are to be got."""

    se: str
    n_boot: int
    seed: int
    n_jobs: int | None
    progress: bool | None

    @property
    def resamples(self) -> bool:
        return self.se in ("bootstrap", "perturbation", "conditional")


@dataclass(frozen=True)
class Draws:
    beta: Array
    """One row for each replicate; NaN where it failed."""
    failures: dict[str, int]
    """How many failed, by cause."""

    @property
    def good(self) -> Array:
        return ~np.isnan(self.beta[:, 0])


def replicate_weights(sample: Sample, kind: str, count: int, rng: np.random.Generator) -> Array:
    """The sample's weights times multinomial counts or unit exponentials, drawn by cluster."""
    units = sample.n if sample.cluster is None else int(sample.cluster.max()) + 1
    multipliers: Array
    if kind == "perturbation":
        multipliers = rng.standard_exponential((count, units))
    else:
        picks = rng.integers(units, size=(count, units)) + units * np.arange(count)[:, None]
        multipliers = np.bincount(picks.ravel(), minlength=count * units).reshape(count, units)
    if sample.cluster is not None:
        multipliers = multipliers.take(sample.cluster, axis=1)
    return multipliers * sample.weights


@dataclass(frozen=True)
class _Batches:
    """Batches depend on the seed and the sample alone, never on who runs them."""

    estimators: Sequence[Estimator]
    fits: Sequence[Solutions]
    plan: Plan

    @cached_property
    def sizes(self) -> list[int]:
        size = int(np.clip(_BATCH_FLOATS // self.estimators[0].sample.n, 1, 125))
        return [min(size, self.plan.n_boot - start) for start in range(0, self.plan.n_boot, size)]

    def __call__(self, batch: int) -> list[Draws]:
        first, count = self.estimators[0], self.sizes[batch]
        sample, rng = first.sample, np.random.default_rng([self.plan.seed, batch])
        draws = [Draws(np.full((count, fit.beta.shape[1]), np.nan), Counter()) for fit in self.fits]
        if self.plan.se == "conditional":
            _keep(draws[0], np.arange(count), first.simulate(self.fits[0], count, rng), first)
            return draws
        weights = replicate_weights(sample, self.plan.se, count, rng)
        usable = np.ones(count, bool)
        if self.plan.se == "bootstrap":
            events = grams(sample.event_design(), weights * sample.observed) / sample.n
            usable = np.linalg.eigvalsh(events)[:, 0] > 1e-10
            for gram in events[~usable]:
                cause = f"no events were drawn that identify {listing(sample.unidentified(gram))}"
                for one in draws:
                    one.failures[cause] += 1
        rows, size = np.flatnonzero(usable), max(1, 4 * _BATCH_FLOATS // first.footprint)
        warm = [fit.beta[0] for fit in self.fits]
        for start in range(0, rows.size, size):
            checkpoint()
            some = rows[start : start + size]
            found = first.solve_together(self.estimators, weights[some], warm)
            for one, solutions in zip(draws, found, strict=True):
                _keep(one, some, solutions, first)
        return draws


def _keep(draws: Draws, rows: Array, found: Solutions, estimator: Estimator) -> None:
    status = np.where(estimator.stops_early & (found.status == UNFINISHED), CONVERGED, found.status)
    status[(status == CONVERGED) & ~np.isfinite(found.beta).all(axis=1)] = UNFINISHED
    draws.beta[rows[status == CONVERGED]] = found.beta[status == CONVERGED]
    for code in status[status != CONVERGED]:
        draws.failures[FAILURES[code]] += 1


def resample(estimators: Sequence[Estimator], fits: Sequence[Solutions], plan: Plan) -> list[Draws]:
    """Replicates of several fits to one sample, all under the same weights."""
    batches = _Batches(estimators, fits, plan)
    results = run_batches(
        batches, batches.sizes, n_jobs=plan.n_jobs, prefer="threads",
        label=f"censreg: {plan.se} replicates", progress=plan.progress,
    )  # fmt: skip
    return [
        Draws(
            np.concatenate([part.beta for part in parts]),
            dict(sum((Counter(part.failures) for part in parts), Counter())),
        )
        for parts in zip(*results, strict=True)
    ]
