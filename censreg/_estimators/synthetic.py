"""Mean methods that build a synthetic response once and run least squares on it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from .._censoring import bandwidth
from .._censoring.effects import Area, Value, scores_with_curves
from .._censoring.fitted import Censoring
from .._censoring.models import Beran, Model
from .._censoring.windows import smoother
from .._errors import InputError, check_number, listing
from .._finding import Call, Cause, Finding, biased, remark
from .._sample import TIE, Sample, cells
from .._solvers.base.linear import least_squares, ratio
from .._solvers.base.solution import Solutions
from .._solvers.product_limits.curves import Curves
from .._solvers.product_limits.local_means import hidden_means, means_beyond
from .._solvers.product_limits.windowed import ProductLimit
from .._types import Array
from .base import LINEARISED, RESAMPLING, Estimator, Report, is_efron
from .influence import of_inverse_weighting, of_smooth_equations


def closed_form(beta: Array, **extra: Array) -> Solutions:
    return Solutions(beta, np.zeros(len(beta), np.int64), np.zeros(len(beta), np.int64), extra)


class Synthetic(Estimator):
    """A method supplies the response. The objective is its mean squared residual."""

    smooths: ClassVar[bool] = False
    """Whether the censoring model defaults to Beran's."""

    def __init__(self, sample: Sample, *, censoring: Model | None = None) -> None:
        super().__init__(sample)
        self.model = self.use_censoring(censoring, Beran() if self.smooths else None)

    @abstractmethod
    def response(self, weights: Array) -> Array:
        """(B, n)."""

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        response = self.response(weights)
        return closed_form(least_squares(self.sample.XT, response, weights), response=response)

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean((fit.extra["response"] - beta @ self.sample.XT) ** 2, 2)

    def _influence(self, fit: Solutions, reads: Value | Area) -> Array:
        """Where each row's response `reads` this of the censoring curve."""
        residuals = fit.extra["response"][0] - fit.beta[0] @ self.sample.XT
        scores = scores_with_curves(self.model, residuals, [reads])
        return of_smooth_equations(self.sample, scores, np.ones(self.sample.n))


class Koul(Synthetic):
    """Koul, Susarla and Van Ryzin (1981): ``d y / S(y-)``."""

    se_kinds: ClassVar[tuple[str, ...]] = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(
        self, sample: Sample, *, censoring: Model | None = None, trim: float | None = None
    ) -> None:
        super().__init__(sample, censoring=censoring)
        self.kept = np.ones(sample.n, bool)
        if trim is not None:
            self.kept = sample.y <= sample.from_response(check_number("trim", trim, -np.inf))
            if not (self.kept & sample.event).any():
                raise InputError(f"trim={trim} leaves no events. Give it on the response's scale.")

    def response(self, weights: Array) -> Array:
        zero = self.sample.from_response(0.0)
        inverse = self.model.inverse_weights(self.model.curves(weights))
        return zero + inverse * self.kept * (self.sample.y - zero)

    def censoring_weights(self, fit: Solutions) -> Array:
        return self.model.inverse_weights(self.model.fitted)[0]

    def influence(self, fit: Solutions) -> Array:
        slope = self.sample.from_response(0.0) - fit.extra["response"][0]
        return self._influence(fit, Value(self.model.places.before, slope))

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        yield remark(
            "This estimator is not shift-equivariant: adding a constant to the response, or "
            "changing the unit of a logged time, changes the slopes."
        )


class Gc(Koul):
    """González-Manteiga and Cadarso-Suárez (1991): a kernel smooth of Koul's response.

    Every row of a window is weighted by the censoring curve of the window's centre, as in
    equation 2.36 of the chapter on unequal censoring.
    """

    se_kinds = RESAMPLING
    smooths = True

    def __init__(
        self,
        sample: Sample,
        *,
        censoring: Model | None = None,
        trim: float | None = None,
        bandwidth: float | None = None,
    ) -> None:
        super().__init__(sample, censoring=censoring, trim=trim)
        self.smoothing = _second_smoother(sample, bandwidth, getattr(censoring, "max_pairs", None))
        windows, curve = self.smoothing.windows, self.model.fitted.window
        self.centre = cells([windows.window, curve], sample.n)
        """Rows that share their window and their censoring curve share their smooth."""
        examples = np.unique(self.centre, return_index=True)[1]
        self.kernel = smoother(windows)[windows.window[examples]]
        of_entry = np.repeat(curve[examples], np.diff(self.kernel.indptr))
        self.before = _knots_before(self.model.fitted, of_entry, sample.y, self.kernel.indices)

    @property
    def footprint(self) -> int:
        return max(super().footprint, self.kernel.nnz)

    def response(self, weights: Array) -> Array:
        sample, kernel, zero = self.sample, self.kernel, self.sample.from_response(0.0)
        values = (weights * sample.event * self.kept * (sample.y - zero))[:, kernel.indices]
        terms = ratio(values * kernel.data, self.model.curves(weights).values[:, self.before])
        sums = np.add.reduceat(terms, kernel.indptr[:-1], axis=1)
        return zero + ratio(sums, (kernel @ weights.T).T)[:, self.centre]

    def report(self, fit: Solutions, report: Report) -> None:
        report.facts["Response smoothed"] = self.smoothing.description.replace("Beran on", "over")

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        yield from super().caveats(fit)
        text = (
            "Smoothing the response flattens it near the ends of the covariates' range, so the "
            "slopes are biased towards 0 and their intervals cover too seldom."
        )
        yield biased(Cause.METHOD, text, "smoothing flattens the slopes", Call("buckley_james"))


def _knots_before(curves: Curves, window: Array, y: Array, rows: Array) -> Array:
    """For each pair of a curve and a row, that curve's last knot before the row's sorted `y`."""
    of_knot = np.repeat(np.arange(curves.offsets.size - 1), np.diff(curves.offsets))
    step, ranks = y.size + 1, np.searchsorted(y, y - TIE)
    keys = of_knot * step + np.searchsorted(y, curves.knots, "right")
    return np.searchsorted(keys, window.astype(np.int64) * step + ranks[rows], "right") - 1


def _second_smoother(sample: Sample, given: float | None, max_pairs: int | None) -> Censoring:
    widths = Beran(bandwidth=given).bandwidth
    if widths == "cv":
        raise InputError(
            "bandwidth, which smooths the response, must be a number for each variable."
        )
    continuous = sample.covariates(sample.formula_variables)[0]
    if widths is None and continuous:
        widths = tuple(2 / 3 * bandwidth.rule_of_thumb(continuous, sample))
    return Censoring(sample, Beran(bandwidth=widths, max_pairs=max_pairs))


class Leurgans(Synthetic):
    """Leurgans (1987): each gap between times is stretched by ``1 / S``."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def response(self, weights: Array) -> Array:
        curves = self.model.curves(weights)
        stretch = Curves(curves.finder, curves.offsets, ratio(1.0, curves.values), curves.window)
        return stretch.area(self.sample.y)

    def influence(self, fit: Solutions) -> Array:
        return self._influence(fit, Area(self.model.places.before, self.sample.y, 1.0, -1))


class Stute(Synthetic):
    """Stute (1993): least squares with weights ``d / S(y-)``."""

    se_kinds = (*RESAMPLING, LINEARISED)
    on_trial = True

    def __init__(
        self, sample: Sample, *, censoring: Model | None = None, tail: str = "efron"
    ) -> None:
        super().__init__(sample, censoring=censoring)
        self.efron = is_efron(tail)

    def response(self, weights: Array) -> Array:
        return self.sample.y

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        inverse = self.model.tail_weights(weights, self.efron)
        beta = least_squares(self.sample.XT, self.response(weights), weights * inverse)
        return closed_form(beta, inverse=inverse)

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean(fit.extra["inverse"] * (self.sample.y - beta @ self.sample.XT) ** 2, 2)

    def censoring_weights(self, fit: Solutions) -> Array:
        return fit.extra["inverse"][0]

    def influence(self, fit: Solutions) -> Array:
        residuals, knots = self.sample.y - fit.beta[0] @ self.sample.XT, self.model.places.before
        return of_inverse_weighting(self.model, residuals, fit.extra["inverse"][0], knots)


class LocalImputation(Synthetic):
    """Imputes from F, the response's product-limit estimate in the censoring model's windows."""

    smooths = local_events = True

    def __init__(
        self, sample: Sample, *, censoring: Model | None = None, tail: str = "efron"
    ) -> None:
        super().__init__(sample, censoring=censoring)
        self.efron = is_efron(tail)
        if self.model.limit is not None:
            raise InputError(
                "This method estimates the response's distribution in the censoring model's "
                "windows, and known limits have none. Use Beran or Strata, or method='bj_a'."
            )
        self.product_limit = ProductLimit(
            self.model.windows, sample.y, sample.event, looked_up=False
        )

    @abstractmethod
    def impute(self, weights: Array, survivor: Curves, tops: Array) -> Array:
        """The completed response. Efron's rule puts the leftover mass at each window's top."""

    def response(self, weights: Array) -> Array:
        tops = self.sample.y[self.model.windows.last_rows(weights)]
        return self.impute(weights, self.product_limit(weights), tops)

    def caveats(self, fit: Solutions) -> Iterator[Finding]:
        if self.model.ignored and not self.sample.event.all():
            text = (
                "This method imputes from the rows in each window of the censoring model, which "
                f"ignores {listing(self.model.ignored)}. That pulls their effects towards 0."
            )
            reason = "its windows ignore some of the variables"
            yield biased(Cause.METHOD, text, reason, Call("buckley_james"))


class BjB(LocalImputation):
    """Censored rows take the mean of the responses that censoring would have hidden."""

    def impute(self, weights: Array, survivor: Curves, tops: Array) -> Array:
        means = hidden_means(survivor, self.model.curves(weights), tops, self.efron)
        imputed = means.take(survivor.window, axis=1)
        return np.where(self.sample.event | np.isnan(imputed), self.sample.y, imputed)


class BjC(LocalImputation):
    """Censored rows take the mean of F beyond their own time."""

    def impute(self, weights: Array, survivor: Curves, tops: Array) -> Array:
        return means_beyond(survivor, self.sample.y, self.sample.event, tops, self.efron)
