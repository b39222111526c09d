"""Instruments by a control function (Smith and Blundell 1986; Blundell and Powell 2007).

Each endogenous column is regressed on the instruments and the other terms, and its residual joins
the design. The residual's coefficient is 0 if the column is exogenous after all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._finding import Cause, Finding, biased
from .._sample import Sample
from .._sampling import SamplingDesign
from .._solvers.base.linear import least_squares
from .._solvers.base.solution import Solutions
from .._thresholds import WEAK_INSTRUMENTS
from .._types import Array
from .base import Estimator, Report
from .likelihoods.tobit import report_likelihood, whitened

_STEP = 1e-5


class ControlFunction(Estimator):
    """A solution holds the method's own parameters, the residuals' and the first stage's."""

    def __init__(self, sample: Sample, method: type[Estimator], options: dict[str, Any]) -> None:
        super().__init__(sample)
        if options.get("dist") == "spline" or options.get("start") is not None:
            raise InputError("instruments= takes neither dist='spline' nor start=. Leave that out.")
        self.method, self.options, designs = method, options, sample.designs
        slopes = whitened(
            np.hstack([designs["exogenous"], designs["instruments"]]), sample.weights
        )[0]
        self.ZT = np.vstack([np.ones(sample.n), slopes])
        """The first stage's whitened design, whose last rows are the instruments' own part."""
        self.units = designs["endogenous"].std(axis=0)
        self.WT = (designs["endogenous"] / self.units).T
        self.first = self._first_stage(sample.weights)
        # In the method's design the residuals are made orthonormal to the terms, as at the fit.
        residuals = self._residuals(self.first)
        self._shared = (residuals * sample.weights) @ sample.XT.T / sample.n
        own = residuals - self._shared @ sample.XT
        try:
            self._whitener = np.linalg.inv(
                np.linalg.cholesky(own * sample.weights @ own.T / sample.n)
            )
        except np.linalg.LinAlgError:
            raise InputError("The instruments explain nothing of an endogenous column.") from None
        self.inner = self._method_after(self.first)
        self.tau, self.censoring = self.inner.tau, self.inner.censoring

    def _first_stage(self, weights: Array) -> Array:
        return np.array([least_squares(self.ZT, w, weights[None])[0] for w in self.WT])

    def _residuals(self, first: Array) -> Array:
        return np.asarray(self.WT - first @ self.ZT)

    def _method_after(self, first: Array) -> Estimator:
        from scipy.linalg import block_diag

        sample, count = self.sample, len(self.WT)
        own = self._whitener @ (self._residuals(first) - self._shared @ sample.XT)
        wider = replace(
            sample,
            XT=np.vstack([sample.XT, own]),
            factor=block_diag(sample.factor, np.eye(count)),
            constant=None if sample.constant is None else np.r_[sample.constant, np.zeros(count)],
            names=[*sample.names, *(f"residual {k}" for k in range(count))],
        )
        return self.method(wider, **self.options)

    @cached_property
    def blocks(self) -> dict[str, slice]:
        p, count = self.sample.p, len(self.WT)
        inner = {k: slice(v.start - count, v.stop - count) for k, v in self.inner.blocks.items()}
        own = inner | {"location": slice(0, p)}
        end = max(block.stop for block in own.values())
        first = slice(end + count, end + count + self.first.size)
        return own | {"control": slice(end, end + count), "first stage": first}

    @cached_property
    def _to_outer(self) -> Array:
        """From the method's own solution to ours, less the first stage."""
        p, control = self.sample.p, self.blocks["control"]
        residuals = slice(p, p + len(self.WT))
        matrix = np.zeros((control.stop, control.stop))
        matrix[:p, :p], matrix[:p, residuals] = np.eye(p), -(self._whitener @ self._shared).T
        matrix[p : control.start, residuals.stop :] = np.eye(control.start - p)
        matrix[control, residuals] = self._whitener.T
        return matrix

    def _inner_beta(self, beta: Array) -> Array:
        return np.linalg.solve(self._to_outer, beta[: len(self._to_outer)])

    def _inner_solution(self, fit: Solutions) -> Solutions:
        return replace(fit, beta=self._inner_beta(fit.beta[0])[None])

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        start, found, firsts = None if warm is None else self._inner_beta(warm), [], []
        for row in weights:
            firsts.append(self._first_stage(row))
            found.append(self._method_after(firsts[-1]).solve(row[None], start))
        beta = np.vstack([one.beta for one in found]) @ self._to_outer.T
        beta = np.hstack([beta, np.reshape(firsts, (len(found), -1))])
        status, steps = (
            np.concatenate([getattr(one, k) for one in found]) for k in ("status", "steps")
        )
        extra = {"loss": found[0].extra["loss"]} if len(found) == 1 else {}
        return Solutions(beta, status, steps, extra)

    def offset(self, fit: Solutions) -> Array:
        beta = fit.beta[0]
        first = beta[self.blocks["first stage"]].reshape(self.first.shape)
        return np.asarray(beta[self.blocks["control"]] @ self._residuals(first))

    @cached_property
    def parametric(self) -> Any:
        """Given the residuals."""
        if self.inner.parametric is None:
            return None
        net = self.sample.shifted(self.offset(self.solve(self.sample.weights[None])))
        return self.method(net, **self.options)

    def objective(self, beta: Array, fit: Solutions) -> float:
        own, held = self._inner_solution(fit), np.r_[beta, fit.beta[0, self.sample.p :]]
        return self.inner.objective(self._inner_beta(held)[: self.inner.sample.p], own)

    @property
    def linearises(self) -> bool:
        return False

    def _first_influence(self) -> Array:
        """Each row's on the first stage's coefficients, (endogenous, columns, n)."""
        return self._residuals(self.first)[:, None] * self.ZT / self.sample.n

    def covariance(self, fit: Solutions, kind: str) -> Array:
        """The sandwich of both stages' equations together (Murphy and Topel 1985)."""
        own, weights, model = self._inner_solution(fit), self.sample.weights, self.inner.parametric

        def equations(move: Array) -> Array:
            after = self._method_after(self.first + move.reshape(self.first.shape))
            return np.asarray(after.parametric.row_scores(own).parameters @ weights)

        moves = _STEP * np.eye(self.first.size)
        slopes = np.array([equations(move) - equations(-move) for move in moves]).T / (2 * _STEP)
        first = self._first_influence().reshape(self.first.size, -1)
        second = model.inverse_information(own) @ (
            model.row_scores(own).parameters + slopes @ first
        )
        return SamplingDesign(self.sample).covariance(np.vstack([self._to_outer @ second, first]))

    @cached_property
    def first_stage_f(self) -> Array:
        """For each endogenous column, the F test of the instruments, given the other columns.

        It is the classical one, but robust under weights or clusters. With several columns it is
        Sanderson and Windmeijer's (2016).
        """
        sample, count = self.sample, len(self.sample.design_names["instruments"])
        plain = (
            sample.cluster is None and not sample.groups and np.ptp(sample.single_weights) < 1e-9
        )
        explained, residuals, found = self.first[:, -count:], self._residuals(self.first), []
        for k in range(len(explained)):
            mix = np.insert(-np.linalg.lstsq(np.delete(explained, k, 0).T, explained[k])[0], k, 1)
            own, rest = mix @ explained, mix @ residuals
            variance = np.average(rest**2, weights=sample.weights) / (sample.nobs - len(self.ZT))
            covariance = variance * np.eye(count)
            if not plain:
                covariance = SamplingDesign(sample).covariance(rest * self.ZT[-count:] / sample.n)
            found.append(own @ np.linalg.pinv(covariance) @ own / (count - len(explained) + 1))
        return np.array(found)

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if (weakest := self.first_stage_f.min()) < WEAK_INSTRUMENTS:
            reason = f"the first stage's F is {weakest:.1f}, under {WEAK_INSTRUMENTS}"
            text = f"The instruments are weak: {reason}. The intervals then miss too often."
            yield biased(Cause.WEAK, text, reason)

    def report(self, fit: Solutions, report: Report) -> None:
        names = self.sample.design_names
        if model := self.inner.parametric:
            model.describe_errors(self._inner_beta(fit.beta[0]), report)
            report_likelihood(self, fit, model.parameter_count, report)
        strengths = dict(zip(names["endogenous"], self.first_stage_f.tolist(), strict=True))
        report.details["first_stage_f"] = strengths
        report.facts["Instruments"] = f"{', '.join(names['instruments'])}, by a control function"
        report.facts["First-stage F"] = ", ".join(
            f"{f:.2f} ({name})" for name, f in strengths.items()
        )
