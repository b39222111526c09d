"""Cragg's (1971) two-part model: a probit for passing the limit, and a truncated fit of the
rest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._finding import Cause, Finding, Gravity, biased
from ..._response import Kind
from ..._sample import Sample
from ..._score_tests import chi_square
from ..._solvers.base.solution import CONVERGED, UNBOUNDED, Solutions
from ..._solvers.iteration.newton import EXACT
from ..._types import Array
from ..base import Report
from .distributions import Normal
from .likelihood import Bounds, LogLikelihood, RowScores
from .tobit import Tobit, whitened

_CERTAIN = 7.0
"""A probit index with a chance of 1e-12 on its other side."""


class Hurdle(Tobit):
    """The parts share no parameter. A solution holds the amount's, and then the probit's."""

    def __init__(self, sample: Sample, **options: Any) -> None:
        if sample.kind is not Kind.LIMIT or sample.upper is None:
            raise InputError("hurdle= needs one known limit, as in Censored(y, left=0).")
        if sample.event.all():
            raise InputError("No row lies at its limit, so there is no hurdle. Leave hurdle= out.")
        if sample.idle is not None:
            raise InputError("A level has no row past the limit. For hurdle=, merge or drop it.")
        super().__init__(sample, **options)
        passes, infinite = sample.event, np.full(sample.n, np.inf)
        low, high, cutoff = np.where(
            passes, [sample.y, sample.y, sample.upper], [-infinite, infinite, infinite]
        )
        self.bounds = Bounds(low, high, -infinite, cutoff)
        self.hurdle_names, self.ZT, self.to_hurdle = sample.names, sample.XT, sample.unwhitener
        """`to_hurdle` turns a solution's hurdle block into the probit's coefficients."""
        if "hurdle" in sample.designs:
            slopes, self.to_hurdle = whitened(sample.designs["hurdle"], sample.weights)
            self.hurdle_names, self.ZT = (
                sample.design_names["hurdle"],
                np.vstack([np.ones(sample.n), slopes]),
            )
        sides = Bounds(np.where(passes, 0, -np.inf), np.where(passes, np.inf, 0))
        self.probit = LogLikelihood(Normal(), self.ZT, self.ZT[:0], sides)

    @property
    def has_one_law(self) -> bool:
        return False

    @property
    def blocks(self) -> dict[str, slice]:
        own = super().blocks
        return {**own, "hurdle": slice(own["shape"].stop, own["shape"].stop + len(self.ZT))}

    @property
    def parameter_count(self) -> int:
        return super().parameter_count + len(self.ZT)

    def _probit_natural(self, beta: Array | None) -> Array:
        """A probit is a normal fit whose precision is held at 1."""
        return np.append(np.zeros(len(self.ZT)) if beta is None else beta[self.blocks["hurdle"]], 1)

    def solve(self, weights: Array, warm: Array | None = None, enough: float = EXACT) -> Solutions:
        amount, free = super().solve(weights, warm, enough), np.append(np.ones(len(self.ZT)), 0)
        start = self._probit_natural(warm)
        probit = self.probit.maximise(
            weights, start, 100, None, enough, np.tile(free, (len(weights), 1))
        )
        status = np.where(amount.status == CONVERGED, probit.status, amount.status)
        extra = {
            "loss": amount.extra["loss"] + probit.extra["loss"],
            "probit": probit.extra["loss"],
        }
        return Solutions(np.hstack([amount.beta, probit.beta[:, :-1]]), status, amount.steps, extra)

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        yield from super().caveats(fit)
        if fit.status[0] == UNBOUNDED:
            text = (
                "The amounts past the limit are too skewed for a truncated law, whose location "
                "runs off to infinity. Fit those rows' logarithms on their own, or use "
                "method='clad'."
            )
            yield biased(
                Cause.NOT_CONVERGED, text, "the amounts are too skewed for a truncated law"
            )
        if np.abs(fit.beta[0, self.blocks["hurdle"]] @ self.ZT).max() > _CERTAIN:
            text = (
                "The hurdle is certain in some rows, as when a level lies wholly on one side of "
                "it. The hurdle's coefficients for such a level mean nothing."
            )
            yield Finding(Cause.REMARK, Gravity.WARNING, text)

    def row_scores(self, fit: Solutions) -> RowScores:
        own = super().row_scores(fit)
        probit = self.probit.row_scores(self._probit_natural(fit.beta[0])).parameters[:-1]
        return own._replace(parameters=np.vstack([own.parameters, probit]))

    def inverse_information(self, fit: Solutions) -> Array:
        from scipy.linalg import block_diag

        natural, weights = self._probit_natural(fit.beta[0])[None], self.sample.weights[None]
        information = self.probit.derivatives(natural, weights).hessian[0, :-1, :-1]
        return block_diag(super().inverse_information(fit), np.linalg.pinv(information))

    def unseen_mass(self, fit: Solutions) -> float:
        """The model has no values beyond the limit."""
        return 0.0

    def objective(self, beta: Array, fit: Solutions) -> float:
        amount = replace(fit, extra={"loss": fit.extra["loss"] - fit.extra["probit"]})
        return super().objective(beta, amount) + float(fit.extra["probit"][0])

    def report(self, fit: Solutions, report: Report) -> None:
        super().report(fit, report)
        sample = self.sample
        left = sample.XT - (sample.XT * sample.weights) @ self.ZT.T / sample.n @ self.ZT
        nests = self.dist == "normal" and not len(self.WT) and np.abs(left).max() < 1e-6
        plain_rows = (
            sample.cluster is None and not sample.groups and np.ptp(sample.single_weights) < 1e-9
        )
        if (
            nests
            and plain_rows
            and np.ptp(np.asarray(sample.upper)) == 0
            and sample.constant is not None
        ):
            plain = Tobit(sample).solve(sample.weights[None]).extra["loss"]
            statistic, df = 2 * sample.nobs * (plain - fit.extra["loss"]).item(), len(self.ZT)
            test = chi_square(statistic, df)
            report.details["tobit_test"] = {"statistic": statistic, "df": df, "pvalue": test.pvalue}
            report.facts["Against a plain Tobit"] = (
                f"chi2({df}) = {statistic:.2f}, p = {test.pvalue:.3g}"
            )
