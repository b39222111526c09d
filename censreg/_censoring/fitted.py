"""A censoring model bound to a sample: curves for any row weights, and what follows from them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._errors import InputError
from .._sample import TIE, Sample, cells
from .._solvers.base.linear import ratio
from .._solvers.product_limits.curves import Curves, Places, flat_curves
from .._solvers.product_limits.windowed import ProductLimit, Windows
from .._types import Array
from . import bandwidth
from .models import Beran, KnownLimits, Model, RiskScore, Strata
from .risk_score import risk_scores
from .windows import group_windows, kernel_windows


def check_model(model: object) -> None:
    if model is not None and not isinstance(model, Model):
        raise InputError(
            "censoring must be censreg.KaplanMeier(), censreg.Strata('arm'), censreg.Beran('age'), "
            f"censreg.RiskScore() or censreg.KnownLimits(), not {model!r}."
        )


class Censoring:
    """What does not depend on the row weights is prepared here, once."""

    def __init__(self, sample: Sample, model: Model, events_too: bool = False) -> None:
        self.model, self.sample = model, sample
        self.variables: list[str] = []
        self.bandwidths: dict[str, float] = {}
        self.limit: Array | None = None
        self.cell = cells([], sample.n)
        self.smooths = False
        self.description = "pooled Kaplan-Meier"
        if isinstance(model, KnownLimits):
            if sample.upper is None:
                raise InputError(
                    "Known limits need a Censored(y, left=..., right=...) response. With "
                    "Surv(...) use method='rclad' or 'rstls' and an estimated censoring model."
                )
            self.limit, self.description = sample.upper, "limits known for every row"
        elif isinstance(model, Strata):
            self.variables = list(model.variables)
            self.cell = cells([sample.variables[v][sample.order] for v in self.variables], sample.n)
            count = self.cell.max() + 1
            self.description = f"Kaplan-Meier in {count} strata of {', '.join(self.variables)}"
        elif isinstance(model, Beran):
            self._prepare_beran(model, events_too)
        elif isinstance(model, RiskScore):
            self._prepare_risk_score(model, events_too)

    def _prepare_risk_score(self, model: RiskScore, events_too: bool) -> None:
        self.variables = list(model.variables or self.sample.formula_variables)
        scores = risk_scores(self.sample, model.variables, events_too)
        if scores.size:
            self.windows, self.smooths = kernel_windows(scores, self.cell, coarse=True)[0], True
            self.description = f"Beran on a risk score of {', '.join(self.variables)}"

    def _prepare_beran(self, model: Beran, events_too: bool) -> None:
        self.variables = list(model.variables or self.sample.formula_variables)
        continuous, factors = self.sample.covariates(self.variables)
        self.cell = cells(list(factors.values()), self.sample.n)
        parts = [f"{name} (exact)" for name in factors]
        if continuous:
            widths = bandwidth.choose(
                model.bandwidth, continuous, self.cell, self.sample, events_too
            )
            self.bandwidths = dict(zip(continuous, map(float, widths), strict=True))
            self.windows, lattice = self.smoothing_windows(widths)
            self.smooths = True
            how = ", cross-validated" if model.bandwidth == "cv" else ""
            parts[:0] = [f"{name} (bandwidth {h:.4g}{how})" for name, h in self.bandwidths.items()]
            if lattice:
                parts.append(f"windows centred every 1/{lattice} bandwidth")
        if parts:
            self.description = f"Beran on {', '.join(parts)}"

    def smoothing_windows(self, widths: Array) -> tuple[Windows, int | None]:
        """Kernel windows over this model's variables, at any bandwidths."""
        values = np.column_stack(list(self.sample.covariates(list(self.bandwidths))[0].values()))
        scaled = (values - values.min(axis=0)) / widths
        return kernel_windows(scaled, self.cell, getattr(self.model, "max_pairs", None))

    @property
    def ignored(self) -> list[str]:
        """The formula's variables that this model leaves out."""
        return [name for name in self.sample.formula_variables if name not in self.variables]

    def alike(self) -> Array:
        """Groups of rows that this model gives nearly the same curve."""
        if not self.bandwidths:
            return self.windows.window
        smoothed = self.sample.covariates(list(self.bandwidths))[0]
        bins = [np.floor((x - x.min()) / self.bandwidths[k] * 2) for k, x in smoothed.items()]
        return cells([self.cell, *bins], self.sample.n)

    @cached_property
    def windows(self) -> Windows:
        return group_windows(self.cell)

    @cached_property
    def product_limit(self) -> ProductLimit:
        return ProductLimit(self.windows, self.sample.y, ~self.sample.event)

    @cached_property
    def fitted(self) -> Curves:
        """S under the sample's own weights."""
        return self._estimate(self.sample.weights[None])

    @property
    def size(self) -> int:
        """The floats in the largest array of one weight vector."""
        return self.windows.rows.size if self.smooths else self.sample.n

    def curves(self, weights: Array) -> Curves:
        """S for each row of `weights`, (B, n)."""
        own = len(weights) == 1 and np.array_equal(weights[0], self.sample.weights)
        return self.fitted if own else self._estimate(weights)

    def _estimate(self, weights: Array) -> Curves:
        if self.limit is not None:
            return flat_curves(self.sample.n, len(weights), self.limit)
        return self.product_limit(weights)

    def inverse_weights(self, curves: Curves) -> Array:
        """``d / S(y-)``, (B, n)."""
        return ratio(self.sample.event, curves.read(curves.values, self.places.before))

    @cached_property
    def places(self) -> Places:
        return self.fitted.places(self.sample.y)

    def tail_weights(self, weights: Array, efron: bool) -> Array:
        """`inverse_weights`; under Efron's rule, each window's largest value counts as an event."""
        curves = self.curves(weights)
        counts = self.sample.event | (efron and self.sample.y >= self.largest(weights))
        return ratio(counts, curves.read(curves.values, self.places.before))

    def largest(self, weights: Array) -> Array:
        """The largest response with any weight in each row's window, (B, n)."""
        return self.sample.y[self.windows.last_rows(weights)].take(self.windows.window, axis=1)

    def last_well_followed(self, curves: Curves, floor: float) -> Array:
        """For each row, where its S falls below `floor`; inf if it never does. (B, n)."""
        falls = np.where(curves.values < floor - 1e-12, curves.knots, np.inf)
        first = np.minimum.reduceat(falls, curves.offsets[:-1], axis=1)[:, curves.window]
        return first if curves.limit is None else np.minimum(first, curves.limit)

    def beyond_follow_up(self, fit: Array) -> Array:
        """Which fitted values lie where no response could have been seen."""
        sample = self.sample
        if self.limit is not None:
            below = False if sample.lower is None else fit <= sample.lower + TIE
            return (fit >= self.limit - TIE) | below
        final, top = self.fitted.values[0, self.fitted.last], self.largest(sample.weights[None])[0]
        return ((final == 0) & (fit >= top - TIE)) | ((final < 1) & (fit > top + TIE))
