"""What is measured on the fits of many methods alike: how much of them the data could show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._estimators.base import Estimator, Report
from .._estimators.registry import Method
from .._sample import TIE, Sample
from .._solvers.base.solution import Solutions
from .._types import Array


@dataclass(frozen=True)
class Tail:
    """The masses that a Kaplan-Meier estimate has left after, and beside, its last row."""

    leftover: float
    thin: float
    """The leftover, and what a last event takes beyond its own weight. That is hardly seen."""


@dataclass(frozen=True)
class Weights:
    """Inverse probability of censoring weights."""

    largest: float
    effective: float
    """Kish's effective number of the weighted rows."""
    rows: float
    """The same without the censoring weights."""


@dataclass(frozen=True)
class Measures:
    """None stands for what does not concern the method."""

    beyond: float | None = None
    """The share of the fits that lie where no response could have been seen."""
    tail: Tail | None = None
    weights: Weights | None = None

    def add_to(self, report: Report, estimator: Estimator) -> None:
        if self.beyond is not None:
            report.facts[beyond_label(estimator)] = f"{self.beyond:.1%}"
            report.details["beyond_follow_up"] = self.beyond
        if self.weights is not None:
            largest, effective = self.weights.largest, self.weights.effective
            report.facts["Largest weight"] = f"{largest:.3g}"
            report.facts["Effective sample size"] = f"{effective:.1f}"
            report.details.update(largest_weight=largest, effective_size=effective)
        if self.tail is not None:
            report.details["unseen_mass"] = self.tail.leftover


def beyond_label(estimator: Estimator) -> str:
    sample = estimator.sample
    if sample.low is not None:
        return "Fits beyond all ends"
    timed = sample.upper is None and sample.sign > 0
    return "Fits beyond follow-up" if timed else "Fits at the limit"


def beyond_follow_up(estimator: Estimator, fits: Array) -> Array:
    """Which fitted values lie where no response could have been seen."""
    sample = estimator.sample
    if sample.low is None:
        return estimator.follow_up.beyond_follow_up(fits)
    ends = np.array(sample.ends)
    ends = ends[np.isfinite(ends)]
    return (fits < ends.min() - TIE) | (fits > ends.max() + TIE)


def measure(method: Method, estimator: Estimator, solution: Solutions) -> Measures:
    sample = estimator.sample
    beta = solution.beta[0, : sample.p]
    if not np.isfinite(beta).all():
        return Measures()
    beyond = tail = None
    if method.local:
        outside = beyond_follow_up(estimator, beta @ sample.XT + estimator.offset(solution))
        beyond = float(np.average(outside, weights=sample.weights))
    if (unseen := estimator.unseen_mass(solution)) is not None:
        tail = Tail(unseen, unseen)
    elif method.needs_tail == "response":
        model = estimator.follow_up
        tail = _tail(sample, model.inverse_weights(model.fitted)[0])
    elif method.needs_tail == "errors" and sample.panel is None:
        tail = _residual_tail(sample.shifted(estimator.offset(solution)), beta)
    return Measures(beyond, tail, _weights(sample, estimator.censoring_weights(solution)))


def _tail(sample: Sample, inverse: Array) -> Tail:
    weights, last = sample.weights, sample.weights[-1] / sample.repeats[-1]
    leftover = max(1 - float(np.average(inverse, weights=weights)), 0.0)
    return Tail(leftover, leftover + max(float(last * (inverse[-1] - 1) / weights.sum()), 0))


def _by_residual(sample: Sample, beta: Array) -> tuple[Array, Array, int]:
    """The active rows' weights and events in the order of their residuals, and the last's count."""
    (side, event), weights = sample.one_side or (1.0, sample.event), sample.active_weights
    residuals = side * (sample.y - beta @ sample.XT) + TIE * ~event
    if sample.counts is None and (weights == weights[0]).all():
        # With the event in a residual's last bit, a plain sort serves, at a fraction of the time.
        marked = residuals.view(np.int64) & ~1 | event
        marked.view(float).sort()
        return weights, (marked & 1).astype(bool), 1
    order = np.argsort(residuals)
    order = order[weights[order] > 0]
    return sample.weights[order], event[order], sample.repeats[order[-1]]


def _residual_tail(sample: Sample, beta: Array) -> Tail:
    """In NumPy, so that a method without kernels compiles none for this."""
    weights, event, copies = _by_residual(sample, beta)
    at_risk = np.cumsum(weights[::-1])[::-1]
    before_last = float(np.prod(1 - (weights * event / at_risk)[:-1]))
    thin = before_last / (copies if event[-1] else 1) - weights[-1] / copies / at_risk[0]
    return Tail(before_last * (not event[-1]), max(thin, 0.0))


def _weights(sample: Sample, inverse: Array | None) -> Weights | None:
    if inverse is None or not inverse.any():
        return None
    total, used = sample.weights * inverse, sample.weights * (inverse > 0)
    effective, rows = (float(w.sum() ** 2 / (w @ (w / sample.repeats))) for w in (total, used))
    return Weights(float(inverse.max()), effective, rows)
