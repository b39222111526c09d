"""Quantile methods whose criterion is a step function of the coefficients."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._censoring.effects import Value, scores_with_curves
from .._censoring.models import Model
from .._errors import check_count
from .._finding import Alternative, Call, Cause, Finding, Gravity, biased, remark
from .._progress import checkpoint
from .._sample import TIE, Sample
from .._sampling import SamplingDesign
from .._solvers.base.linear import ratio
from .._solvers.base.solution import CONVERGED, Solutions
from .._solvers.step_search.khan_tamer_boxes import Boxes, BoxObjective
from .._solvers.step_search.roots import near_roots
from .._solvers.step_search.search import MANY_ROWS, Objective, quick_search, search, settle
from .._solvers.step_search.ying_yang_equations import hazards_at_zero, survivor_scores
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report, residual_scale
from .influence import of_a_quantile, of_yang
from .rclad import Rclad, pilot
from .ties import REASON, with_ties_allowed

_FITS = 500_000
"""The most fitted values to hold at a time."""
_PASSING_FITS = 10_000_000
"""The most to go through between two chances of Ctrl-C, where they are not held."""
_NEWTONS_REPLICATES = 1000
"""On fewer rows they stop too near their start, and errors come out up to a tenth too small."""


def _in_parts(function: Callable[[Array], Array], size: int) -> Callable[[Array], Array]:
    """`function` of coefficients, (B, K, p), given at most `size` of the K at a time."""

    def joined(points: Array) -> Array:
        step, parts = max(1, size), []
        for k in range(0, points.shape[1], step):
            checkpoint()
            parts.append(function(points[:, k : k + step]))
        return np.concatenate(parts, axis=1)

    return joined


class StepFunction(Estimator):
    """A method supplies its criterion; the search is shared."""

    wild = True
    step_name = "evaluations"
    effort: ClassVar[int] = 6
    """How long the search combs the valley's floor."""

    def __init__(self, sample: Sample, *, tau: float = 0.5, start: Any = None) -> None:
        super().__init__(sample)
        self.level = self.use_tau(tau)
        self.start = self.starting_point(start)

    @abstractmethod
    def criterion(self, weights: Array) -> Objective:
        """A function from coefficients, (B, K, p), to values, (B, K)."""

    @property
    def footprint(self) -> int:
        return max(super().footprint, 8 * self.sample.n)

    @cached_property
    def pilot(self) -> tuple[Rclad, Array]:
        return pilot(self.follow_up, self.sample.oriented(self.level))

    def instead(self, method: str) -> Call:
        """Another method's call for the same quantile."""
        return Call(method, {"tau": round(self.sample.oriented(self.level), 12)})

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if self.sample.is_heaped_at(self.pilot[1] @ self.sample.XT):
            text = "Many rows share the quantile's value, which biases this method."
            yield biased(Cause.TIES, text, REASON, self.instead("rclad"))

    def _moves(self, weights: Array, scale: float) -> Array:
        """How far `rclad` moves under each weight vector, up to one residual scale."""
        estimator, centre = self.pilot
        moves = np.nan_to_num(estimator.solve(weights, centre).beta - centre, posinf=0, neginf=0)
        return moves / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / scale, 1)

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        start = self.pilot[1] if self.start is None else self.start
        scale = residual_scale(self.sample, start)
        if warm is None:
            return self._minimise(weights, start[None], scale, None)
        # A replicate redoes the start too. Begun at the estimate, it would stop at the nearest of
        # many near-roots, and the errors would come out too small.
        starts, way = start + self._moves(weights, scale), float(np.linalg.norm(warm - start))
        return self._minimise(weights, starts, scale, way)

    def _minimise(self, weights: Array, start: Array, scale: float, way: float | None) -> Solutions:
        """`way` is None for the fit, and for replicates how far the fit lay from its start."""
        objective, n = self.criterion(weights), self.sample.nobs
        if way is None:
            return search(objective, start, scale, n, self.effort)
        return quick_search(objective, start, scale, n, way)

    def objective(self, beta: Array, fit: Solutions) -> float:
        return float(self.criterion(self.sample.weights[None])(beta[None, None])[0, 0])


def _sum_of_squares(equations: Callable[[Array], Array]) -> Objective:
    def value(points: Array) -> Array:
        squares = (equations(points) ** 2).sum(axis=2)
        return squares * (squares > 1e-24)  # or rounding would roughen a flat of exact roots

    return value


class Equations(StepFunction):
    """Estimating equations, scaled so that n times the criterion is like a chi-square."""

    effort = 24  # their floor is rougher than a sum over boxes

    @abstractmethod
    def equations(self, weights: Array) -> Callable[[Array], Array]:
        """A function from fits, (B, K, n), which it may overwrite, to values, (B, K, p)."""

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        yield from super().caveats(fit)
        # One term of the equations has the variance tau (1 - tau).
        if self.sample.nobs * self.objective(fit.beta[0], fit) > 2 * self.level * (1 - self.level):
            text = (
                "The estimating equations have no root near the start: at best they miss by more "
                "than their sampling error. Heavy ties or heavy censoring do this."
            )
            yield biased(
                Cause.NOT_CONVERGED, text, "the equations have no root", self.instead("rclad")
            )

    def _of_coefficients(self, weights: Array) -> Callable[[Array], Array]:
        equations = self.equations(weights)
        return _in_parts(lambda points: equations(points @ self.sample.XT), _FITS // weights.size)

    def criterion(self, weights: Array) -> Objective:
        return _sum_of_squares(self._of_coefficients(weights))

    def _minimise(self, weights: Array, start: Array, scale: float, way: float | None) -> Solutions:
        """On many rows Newton's method finds a root; the search is left those that it misses."""
        n, p = self.sample.nobs, self.sample.p
        by_newton = (n > MANY_ROWS) if way is None else (n >= _NEWTONS_REPLICATES)
        if not by_newton:
            return super()._minimise(weights, start, scale, way)
        if way is not None:  # unequal weights coarsen the steps, as fewer rows would
            n = int(self.sample.n**2 / (self.sample.weights**2 / self.sample.repeats).sum() + 0.5)
        noise = np.sqrt(p * self.level * (1 - self.level) / n)
        # In the equations' sampling errors. A miss of 0.2 widens errors by 2% at most, and on few
        # rows a column the steps are so coarse that the search, too, misses by 2 sqrt(p / n).
        coarse = np.clip(4 * np.sqrt(p / n), 0.2, 0.5)
        aim, allowed = (0.01, 0.1) if way is None else (0.03, coarse)
        equations = self._of_coefficients(weights)
        roots, steps = near_roots(equations, start, 6 * scale / np.sqrt(n), aim * noise)
        objective = _sum_of_squares(equations)
        found = settle(objective, roots, start, scale, n, self.effort if way is None else 0)
        found.steps[:] += steps
        norms = np.sqrt(objective(found.beta[:, None])[:, 0])
        missed = (norms > allowed * noise) | (found.status != CONVERGED)
        if missed.any():
            again = super()._minimise(weights[missed], start[missed], scale, way)
            found.beta[missed], found.status[missed] = again.beta, again.status
            found.steps[missed] += again.steps
        return found


class Ying(Equations):
    """Ying, Jung and Wei (1995), as in Honoré, Khan and Powell (2002), equation 2.23."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(
        self, sample: Sample, *, tau: float = 0.5, censoring: Model | None = None, start: Any = None
    ) -> None:
        super().__init__(sample, tau=tau, start=start)
        self.model = self.use_censoring(censoring)

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        yield from super().caveats(fit)
        needed, advice = self.pilot[1] @ self.sample.XT, "method='rclad' allows for such rows."
        use = self.instead("rclad").changed(censoring=self.model.model)
        yield from self.unfollowed(needed, "the quantile", advice, use)

    def equations(self, weights: Array) -> Callable[[Array], Array]:
        """The design is white, so they need no metric."""
        sample, curves = self.sample, self.model.curves(weights)
        shares = weights / weights.sum(axis=1, keepdims=True)
        return lambda fits: (
            survivor_scores(fits, sample.y, shares, curves, self.level) @ sample.XT.T
        )

    def _scores(self, fit: Solutions) -> Array:
        """Each row's effect on the equations, also through the censoring curve."""
        sample, model, u = self.sample, self.model, fit.beta[0] @ self.sample.XT
        knots = model.fitted.locate(u - TIE)[0]
        above = ratio(sample.y >= u - TIE, model.fitted.values[0, knots])
        return scores_with_curves(model, above - (1 - self.level), [Value(knots, -above)])

    def influence(self, fit: Solutions) -> Array:
        inverse = self.model.inverse_weights(self.model.fitted)[0]
        return of_a_quantile(self.sample, fit.beta[0], self.level, self._scores(fit), inverse)

    def profile(self, fit: Solutions, row: Array) -> Callable[[float], float]:
        """The equations' chi-square statistic, at its least over the other coefficients."""
        sample, beta = self.sample, fit.beta[0]
        variance = SamplingDesign(sample).covariance(self._scores(fit) / sample.n)
        metric, equations = np.linalg.pinv(variance), self._of_coefficients(sample.weights[None])
        others, scale = np.linalg.svd(row[None])[2][1:], residual_scale(sample, beta)

        def statistic(value: float) -> float:
            held = beta + row * (value - row @ beta) / (row @ row)

            def at(moves: Array) -> Array:
                values = equations(held + moves @ others)
                return np.asarray((values @ metric * values).sum(axis=2))

            best = np.zeros((1, len(others)))
            if best.size:
                best = search(at, best, scale, sample.nobs, StepFunction.effort).beta
            return float(at(best[None])[0, 0])

        return statistic


class Yang(Equations):
    """After Yang (1999): the residuals' hazard at 0, under a weight for each column."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(self, sample: Sample, *, tau: float = 0.5, start: Any = None) -> None:
        super().__init__(sample, tau=tau, start=start)
        self.require_intercept()

    def alternatives(self, fit: Solutions) -> Iterator[Alternative]:
        return with_ties_allowed(self.sample, fit.beta[0], self.level)

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        """The hazards' weights, (p, n), and what turns the hazards into independent contrasts."""
        sample = self.sample
        columns = sample.factor[1:].T @ sample.XT[1:]
        columns[0] = 1
        for column in columns[1:]:
            column -= column.min()
            column[column < 1e-9 * column.max()] = 0  # undo the whitening's rounding
            column /= np.average(column, weights=sample.weights)
        loadings = np.array([columns @ (x * sample.weights) for x in sample.XT]) / sample.n
        return columns, (1 - self.level) * np.linalg.inv(loadings)

    def equations(self, weights: Array) -> Callable[[Array], Array]:
        sample, (columns, contrasts) = self.sample, self._columns

        def values(fits: Array) -> Array:
            hazards = hazards_at_zero(fits, sample.y, sample.event, weights, columns)
            return (hazards + np.log1p(-self.level)) @ contrasts

        return values

    def influence(self, fit: Solutions) -> Array:
        sample, columns, weights = self.sample, self._columns[0], self.sample.weights[None]

        def hazards(beta: Array) -> Array:
            fits = (beta @ sample.XT)[None, None]
            return hazards_at_zero(fits, sample.y, sample.event, weights, columns)[0, 0]

        return of_yang(sample, fit.beta[0], columns, hazards)


class KhanTamer(StepFunction):
    """Khan and Tamer (2005), equations 2.11 to 2.14."""

    # The criterion is built on inequalities, for which the full bootstrap's errors run large.
    replicate_share = 0.5

    def __init__(
        self,
        sample: Sample,
        *,
        tau: float = 0.5,
        start: Any = None,
        max_boxes: int = 25_000,
        max_rows: int = 20_000,
    ) -> None:
        super().__init__(sample, tau=tau, start=start)
        continuous, factors = sample.covariates(sample.formula_variables)
        dummies = [codes == k for codes in factors.values() for k in range(1, codes.max() + 1)]
        covariates = np.column_stack([np.empty((sample.n, 0)), *continuous.values(), *dummies])
        if covariates.shape[1] > 1:
            self.refuse_quadratic(max_rows, "peng_huang")
        self.boxes = Boxes(covariates, check_count("max_boxes", max_boxes))

    @property
    def footprint(self) -> int:
        if self.boxes.on_a_line:
            return super().footprint
        # A replicate numbers the boxes, and lists a sixteenth of their members, in 4 bytes each.
        # It holds no fits, so its lists may take a few times the usual room.
        return max(super().footprint, self.boxes.used // 2, self.boxes.members.size // 80)

    def criterion(self, weights: Array) -> Objective:
        objective = BoxObjective(self.boxes, self.sample, weights, self.level)
        return _in_parts(objective, _PASSING_FITS // weights.size)

    def report(self, fit: Solutions, report: Report) -> None:
        report.facts["Boxes"] = f"{self.boxes.used:,}"

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        yield from super().caveats(fit)
        boxes, use, bounds = (
            self.boxes,
            self.instead("portnoy"),
            "the data only bound the coefficients",
        )
        if boxes.used < boxes.total:
            yield remark(
                f"The objective uses a seeded sample of {boxes.used:,} of the {boxes.total:,} "
                "boxes. Raise max_boxes= for more."
            )
        if not boxes.on_a_line and boxes.size > 30 and boxes.members.size < 3 * boxes.used:
            text = (
                "With this many variables most boxes hold only their own corners, so the objective "
                "says little, and the estimate can be far off."
            )
            found = biased(Cause.METHOD, text, "its boxes are nearly empty", use)
            yield replace(found, gravity=Gravity.NO_ERROR)
        if self.sample.event.all():
            return
        if self.objective(fit.beta[0], fit) == 0:
            text = (
                f"The objective is 0 over a whole region, so {bounds}. The estimate is its middle."
            )
            yield biased(Cause.METHOD, text, bounds, use)
        else:
            text = (
                "Many rows are censored short of their fit, and this method lets them lie on "
                "either side. That leaves {names} loosely bounded, and the intervals miss too "
                "often."
            )
            yield biased(Cause.METHOD, text, bounds, use, self.loosely_bounded(fit.beta[0]))

    def loosely_bounded(self, beta: Array) -> Callable[[Array], Array]:
        """What would move by the width of an uncensored sample's 95% interval, if the rows that
        are censored below the fit all lay on its other side."""
        sample = self.sample
        undecided = ~sample.event & (sample.y < beta @ sample.XT - TIE)
        shift = sample.XT @ (sample.weights * undecided) / sample.n
        width = 4 * np.sqrt(self.level * (1 - self.level) / sample.nobs)
        return lambda rows: np.abs(rows @ shift) > width * np.linalg.norm(rows, axis=1)
