"""What an estimator is: a function of a sample and row weights."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._censoring.fitted import Censoring
from .._censoring.models import KaplanMeier, KnownLimits, Model
from .._errors import InputError, check_choice, check_count, check_number
from .._finding import Alternative, Call, Cause, Finding, biased
from .._sample import MAD_TO_SD, Sample, weighted_quantile
from .._solvers.base.linear import ratio
from .._solvers.base.solution import Solutions
from .._thresholds import material_share
from .._types import Array
from .._words import percent, words

RESAMPLING = ("bootstrap", "perturbation")
LINEARISED = "linearised"
_UNFOLLOWED = 0.02
"""With a smaller chance of still being followed, a row would need a weight of over 50."""


@dataclass
class Report:
    """What a method measured in its fit. Judging the fit is left to `_checks`."""

    facts: dict[str, str] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    """Numbers behind the facts, in the user's units."""


class Estimator(ABC):
    """The constructor prepares what does not depend on the weights.

    Its keyword-only arguments are the method's options, and it checks them.
    """

    se_kinds: ClassVar[tuple[str, ...]] = RESAMPLING
    """The kinds of standard error on offer; the first is the default."""
    wild: ClassVar[bool] = False
    """Whether replicates can land far off, so that the errors must leave such ones out."""
    on_trial: bool = False
    """Whether linearised errors must first agree with some refits. No count of rows ensures that
    where inverse weights are unbounded, or where a criterion can be nearly flat."""
    replicate_share: ClassVar[float] = 1.0
    """The share of the rows that a replicate draws. Its deviation is scaled to the whole's."""
    local_events: ClassVar[bool] = False
    """Whether the censoring model's windows also estimate the response's distribution."""
    step_name: ClassVar[str | None] = None
    """What `Solutions.steps` counts; None for a closed form."""

    tau: float | None = None
    """The quantile of the standardised response, for a quantile method."""
    censoring: Censoring | None = None
    equal_spread = False
    """Whether an option makes this fit assume one spread, where the method as such does not."""
    stops_early = False
    """Whether the user capped the iterations, so that an unfinished replicate is as meant."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        """Estimate under each row of `weights`, (B, n).

        `warm` is None for the fit itself, when B is 1, and the fit's coefficients for replicates.
        """

    @abstractmethod
    def objective(self, beta: Array, fit: Solutions) -> float:
        """The criterion at `beta` in the user's units, with any tuning as it was in `fit`."""

    def report(self, fit: Solutions, report: Report) -> None:  # noqa: B027
        """Add this method's lines of the summary."""

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        """What only this method knows to be doubtful in its fit."""
        return iter(())

    def alternatives(self, fit: Solutions) -> Iterator[Alternative]:
        """Other estimates that only this method knows to hold against its own."""
        return iter(())

    @property
    def parametric(self) -> Any:
        """The `Tobit` that gives the errors' law, for a method with a likelihood; or else None."""
        return None

    @property
    def settled_options(self) -> dict[str, Any]:
        """Defaults that define the estimand, which a refit must not choose anew."""
        return {}

    def offset(self, fit: Solutions) -> Array | float:
        """What the fit adds to each row's linear predictor beside the formula's terms."""
        return 0.0

    @property
    def blocks(self) -> dict[str, slice]:
        """Where each named group of parameters stands in a solution. The location comes first."""
        return {"location": slice(0, self.sample.p)}

    def censoring_weights(self, fit: Solutions) -> Array | None:
        """Each row's inverse probability weight, for a method that uses such weights."""
        return None

    def seen_up_to(self, fit: Solutions) -> Array | float:
        """Where each row's fit would be held back by the method's own caps."""
        return np.inf

    def unseen_mass(self, fit: Solutions) -> float | None:
        """The errors' mass that no row could show, where Kaplan-Meier cannot measure it."""
        return None

    @property
    def informative(self) -> Array:
        """The rows whose outcome the method sees in full. Each coefficient needs some."""
        return self.sample.informative

    @cached_property
    def follow_up(self) -> Censoring:
        """The censoring model, or for a method without one, what tells where follow-up ends."""
        return self.censoring or Censoring(self.sample, limits_or_pooled(self.sample))

    @property
    def pilot(self) -> tuple[Any, Array] | None:
        """`rclad` under `follow_up`, and its coefficients, if this method fits that on its way."""
        return None

    def unbiased_fit(self) -> Array:
        """Coefficients by which to judge a method that censoring pulls inwards."""
        assert self.pilot is not None
        return self.pilot[1]

    def quantile_losses(self, fit: Solutions) -> tuple[Callable[[Array], Array], Array] | None:
        """Each row's loss under `rclad`'s objective, and the coefficients to judge by it."""
        return None if self.pilot is None else (self.pilot[0].losses, self.pilot[1])

    def moves_smoothly(self, fit: Solutions) -> bool:
        """Whether, as far as the method itself can tell, `influence` describes its replicates."""
        return True

    def rows_near_the_fit(self, fit: Solutions) -> Array | None:
        """Each row's weight in the Hessian of ``se="asymptotic"``."""
        return None

    def unfollowed(self, needed: Array, what: str, advice: str, use: Call) -> Iterator[Finding]:
        """For a method that needs each row to have a chance of being seen at `needed`."""
        sample = self.sample
        lost = self.follow_up.fitted.before(needed)[0] < _UNFOLLOWED
        if (share := float(np.average(lost, weights=sample.weights))) > material_share(sample.nobs):
            reason = f"for {percent(share)} of the rows, {what} lies {words(sample).beyond}"
            text = f"{reason.capitalize()}, which biases this method. {advice}"
            yield replace(biased(Cause.TAIL, text, reason), remedy=use)

    @classmethod
    def solve_together(
        cls, estimators: Sequence[Any], weights: Array, warm: Sequence[Array | None]
    ) -> list[Solutions]:
        """Solve several quantiles under the same weights."""
        return [one.solve(weights, start) for one, start in zip(estimators, warm, strict=True)]

    def covariance(self, fit: Solutions, kind: str) -> Array:
        """The covariance of `fit.beta`, for a kind of error that needs no resampling."""
        raise NotImplementedError

    def profile(self, fit: Solutions, row: Array) -> Callable[[float], float]:
        """A chi-square statistic, as a function of the value of ``row @ beta`` that it tests."""
        raise InputError("kind='profile' needs method='tobit' or 'ying'. Leave kind= out.")

    def influence(self, fit: Solutions) -> Array:
        """The derivative of `fit.beta` in each row's weight, (p, n), for ``se="linearised"``."""
        raise NotImplementedError

    def influence_on_fits(self, fit: Solutions, loads: Array) -> Array:
        """With absorbed effects, the same for sums of the rows' fits under `loads`, both (m, n)."""
        raise NotImplementedError

    @property
    def linearises(self) -> bool:
        """Whether `influence` holds for this response and these options."""
        return LINEARISED in self.se_kinds

    def simulate(self, fit: Solutions, count: int, rng: np.random.Generator) -> Solutions:
        """Replicates from a bootstrap of the method's own, ``se="conditional"``."""
        raise NotImplementedError

    @property
    def footprint(self) -> int:
        """Roughly the floats in the largest array that one weight vector needs."""
        return self.sample.n if self.censoring is None else self.censoring.size

    def use_tau(self, tau: Any) -> float:
        if np.ndim(tau):
            raise InputError("tau must be one number. For several, call censreg.fit_quantiles.")
        self.tau = self.sample.oriented(check_number("tau", tau, 0, 1))
        return self.tau

    def use_censoring(self, model: Model | None, default: Model | None = None) -> Censoring:
        self.censoring = Censoring(
            self.sample, model or default or KaplanMeier(), self.local_events
        )
        return self.censoring

    def starting_point(self, start: Any) -> Array | None:
        return None if start is None else self.sample.to_beta(start, "start")

    def mean(self, losses: Array, power: int) -> float:
        """The weighted mean of losses that are in the response's units to this power."""
        return (
            float(np.average(np.ravel(losses), weights=self.sample.weights))
            * self.sample.scale**power
        )

    def refuse_quadratic(self, max_rows: Any, instead: str, rows: int | None = None) -> None:
        rows = self.sample.n if rows is None else rows
        if rows > check_count("max_rows", max_rows):
            raise InputError(
                f"This method's time grows with the square of the rows, and {rows:,} is "
                f"past its limit of {max_rows:,}. Use method={instead!r}, which scales, or lift "
                f"the limit with max_rows={rows}."
            )

    def require_intercept(self) -> None:
        if self.sample.constant is None or self.sample.names[0] != "Intercept":
            raise InputError("This method needs an intercept. Remove the 0 or -1 from the formula.")


def limits_or_pooled(sample: Sample) -> Model:
    """Averaging over the censoring time is needless where the response states it."""
    return KaplanMeier() if sample.upper is None else KnownLimits()


def residual_scale(sample: Sample, beta: Array) -> float:
    """The events' median absolute residual, scaled to be an s.d. under normality.

    In a panel it is measured from the mean of each unit's events.
    """
    seen, residuals = sample.informative, sample.y - beta @ sample.XT
    if sample.panel is not None:
        mass = sample.repeats * seen
        events, sums = (np.bincount(sample.panel, mass * v)[sample.panel] for v in (1, residuals))
        seen = seen & (events > 1)
        residuals = ratio(events * residuals - sums, np.sqrt(events * (events - 1)))
    sizes = np.abs(residuals[seen])
    scale = float(weighted_quantile(sizes, sample.weights[seen], 0.5)) * MAD_TO_SD
    return scale if scale > 1e-6 else 1.0


def is_efron(tail: Any) -> bool:
    return check_choice("tail", tail, ("efron", "none")) == "efron"


def check_loss(residuals: Array, tau: float) -> Array:
    return residuals * (tau - (residuals < 0))
