"""Portnoy's and Peng and Huang's estimators, which build each quantile on all lower ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._errors import check_number
from .._finding import Alternative
from .._sample import Sample
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.quantile_exchange.walk import walk
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report
from .influence import of_a_walk
from .ties import with_ties_allowed

_PATH_STEP = 0.05
"""About how far apart the fits lie along which a row's influence is followed."""
_CEILING_STEPS = 6
"""The weight of the ceiling over a censored row, in steps of tau."""
_MOST_BEYOND = 0.75
"""A fit that puts more of the rows than this beyond all that was seen is no estimate."""
_MANY_ROWS = 2000
"""From here on, a bias of about a step of tau can be a good part of an error."""
_OUT_OF_REACH = 100


def _with_ceiling(
    sample: Sample, weights: Array, step: float, balanced: bool
) -> tuple[Array, Array, Array, Array]:
    """The rows, and for each censored one a light event far above the data.

    When one level's quantile passes its last event, a step has no minimum and the walk ends for
    every coefficient. These events stop that level instead. They pull the other fits up by about
    a step, unless they are `balanced` by events that no fit reaches, which pull the other way.
    """
    censored, axes = np.flatnonzero(~sample.event), np.kron([-1.0, 1.0], np.eye(sample.p))
    XT, light = sample.XT[:, censored], _CEILING_STEPS * step * weights[:, censored]
    top, axes = sample.y[-1] + np.ptp(sample.y), axes if balanced else axes[:, :0]
    out_of_reach = np.full(axes.shape[1], _OUT_OF_REACH * max(top, -sample.y[0]))
    return (
        np.hstack([sample.XT, XT, axes]).copy(order="C"),
        np.r_[sample.y, np.full(censored.size, top), out_of_reach],
        np.r_[sample.event, np.ones(censored.size + out_of_reach.size, bool)],
        np.hstack([weights, light, np.maximum(-light @ XT.T @ axes, 0)]).copy(order="C"),
    )


def _is_estimate(sample: Sample, found: Solutions) -> Array:
    beyond = (found.beta @ sample.XT > sample.y[-1]) @ sample.weights / sample.n
    return np.asarray((found.status == CONVERGED) & (beyond < _MOST_BEYOND))


_STEP = 0.0025


class PengHuang(Estimator):
    """Peng and Huang (2008): martingale estimating equations on a grid of quantiles."""

    se_kinds = (*RESAMPLING, LINEARISED)
    wild = True
    step_name = "pivots"
    redistributes: ClassVar[bool] = False

    def __init__(self, sample: Sample, *, tau: float = 0.5, step: float = _STEP) -> None:
        super().__init__(sample)
        self.level = self.use_tau(tau)
        self.step = check_number("step", step, 1e-6, 0.5)

    @classmethod
    def solve_together(
        cls, estimators: Sequence[Any], weights: Array, warm: Sequence[Array | None]
    ) -> list[Solutions]:
        sample, step = estimators[0].sample, estimators[0].step
        taus, is_fit = [one.level for one in estimators], warm[0] is None
        many = sample.nobs >= _MANY_ROWS
        go = partial(
            walk, portnoy=cls.redistributes, taus=taus, step=step, keep_costs=is_fit, trapezoid=many
        )
        found = go(sample.XT, sample.y, sample.event, weights)
        stuck = np.flatnonzero(np.any([one.status != CONVERGED for one in found], axis=0))
        if not stuck.size or sample.event.all():
            return found
        walked = judges = go(*_with_ceiling(sample, weights[stuck], step, many))
        if many and is_fit:  # it is the pull that shows when the data hold no level at all
            judges = go(*_with_ceiling(sample, weights[stuck], step, False))
        for one, again, judge in zip(found, walked, judges, strict=True):
            freed = (one.status[stuck] != CONVERGED) & (again.status == CONVERGED)
            freed &= _is_estimate(sample, judge)
            one.beta[stuck[freed]], one.status[stuck[freed]] = again.beta[freed], CONVERGED
            if is_fit and freed.any():
                one.extra["costs"] = again.extra["costs"][:, :, : sample.n]
        return found

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        return self.solve_together([self], weights, [warm])[0]

    def objective(self, beta: Array, fit: Solutions) -> float:
        """The loss of the walk's last step."""
        residuals = self.sample.y - beta @ self.sample.XT
        left, right = fit.extra["costs"][0] / self.sample.weights
        return self.mean(left * np.maximum(residuals, 0) + right * np.maximum(-residuals, 0), 1)

    def influence(self, fit: Solutions) -> Array:
        """Portnoy's estimate has the same to first order, or near enough."""
        sample, count = self.sample, max(4, round(self.level / _PATH_STEP))
        levels = self.level * np.arange(1, count + 1) / count
        rows = (sample.XT, sample.y, sample.event, sample.weights[None])
        path = walk(*rows, self.redistributes, list(levels[:-1]), levels[0] / 4, False)
        betas = [*(one.beta[0] for one in path), fit.beta[0]]
        if not np.isfinite(betas).all():
            return np.full(sample.XT.shape, np.nan)
        return of_a_walk(sample, levels, betas)

    def report(self, fit: Solutions, report: Report) -> None:
        report.facts["Grid"] = f"steps of {self.step:g} in tau"
        if not np.isfinite(fit.beta).all():
            report.details["reached"] = self.reached(fit)

    def alternatives(self, fit: Solutions) -> Iterator[Alternative]:
        if not self.redistributes:
            passed_at = fit.extra["costs"][0, 0] / self.sample.weights
            grid = {} if self.step == _STEP else {"step": self.step}
            yield from with_ties_allowed(self.sample, fit.beta[0], self.level, passed_at, **grid)

    def reached(self, fit: Solutions) -> float:
        """The last of the user's quantiles that the walk came to."""
        return round(self.sample.oriented(float(fit.extra["reached"][0])), 10)


class Portnoy(PengHuang):
    """Portnoy (2003): a censored row's mass moves to infinity once the fit has crossed it."""

    redistributes = True
