"""Portnoy's and Peng and Huang's estimators, which build each quantile on all lower ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._errors import check_number
from .._sample import Sample
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.quantile_exchange.walk import walk
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report
from .influence import of_a_walk

_PATH_STEP = 0.05
"""About how far apart the fits lie along which a row's influence is followed."""
_CEILING_STEPS = 6
"""The weight of the ceiling over a censored row, in steps of tau."""
_MOST_BEYOND = 0.75
"""A fit that puts more of the rows than this beyond all that was seen is no estimate."""


def _with_ceiling(sample: Sample, weights: Array, step: float) -> tuple[Array, Array, Array, Array]:
    """The rows, and for each censored one a light event far above the data.

    When one level's quantile passes its last event, a step has no minimum and the walk ends for
    every coefficient. These events stop that level instead, and move the others by about a step.
    """
    censored = np.flatnonzero(~sample.event)
    top = np.full(censored.size, sample.y[-1] + np.ptp(sample.y))
    return (
        np.hstack([sample.XT, sample.XT[:, censored]]).copy(order="C"),
        np.r_[sample.y, top],
        np.r_[sample.event, np.ones(censored.size, bool)],
        np.hstack([weights, _CEILING_STEPS * step * weights[:, censored]]).copy(order="C"),
    )


class PengHuang(Estimator):
    """Peng and Huang (2008): martingale estimating equations on a grid of quantiles."""

    se_kinds = (*RESAMPLING, LINEARISED)
    wild = True
    step_name = "pivots"
    redistributes: ClassVar[bool] = False

    def __init__(self, sample: Sample, *, tau: float = 0.5, step: float = 0.0025) -> None:
        super().__init__(sample)
        self.level = self.use_tau(tau)
        self.step = check_number("step", step, 1e-6, 0.5)

    @classmethod
    def solve_together(
        cls, estimators: Sequence[Any], weights: Array, warm: Sequence[Array | None]
    ) -> list[Solutions]:
        sample, step = estimators[0].sample, estimators[0].step
        taus = [one.level for one in estimators]
        route = (cls.redistributes, taus, step, warm[0] is None)
        found = walk(sample.XT, sample.y, sample.event, weights, *route)
        stuck = np.flatnonzero(np.any([one.status != CONVERGED for one in found], axis=0))
        if stuck.size and not sample.event.all():
            rows = _with_ceiling(sample, weights[stuck], step)
            for one, again in zip(found, walk(*rows, *route), strict=True):
                beyond = (again.beta @ sample.XT > sample.y[-1]) @ sample.weights / sample.n
                freed = (one.status[stuck] != CONVERGED) & (again.status == CONVERGED)
                freed &= beyond < _MOST_BEYOND
                one.beta[stuck[freed]], one.status[stuck[freed]] = again.beta[freed], CONVERGED
                if warm[0] is None and freed.any():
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

    def reached(self, fit: Solutions) -> float:
        """The last of the user's quantiles that the walk came to."""
        return round(self.sample.oriented(float(fit.extra["reached"][0])), 10)


class Portnoy(PengHuang):
    """Portnoy (2003): a censored row's mass moves to infinity once the fit has crossed it."""

    redistributes = True
