"""Heuchenne and Van Keilegom (2007): imputation under a smooth location and scale."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._censoring.fitted import Censoring
from .._censoring.models import Beran
from .._errors import InputError, check_choice, check_count, check_number, listing
from .._sample import Sample, cells
from .._solvers.base.linear import grams, least_squares
from .._solvers.base.solution import CONVERGED, SINGULAR, Solutions
from .._solvers.product_limits.curves import Curves
from .._solvers.product_limits.location_scale import boundary_kernels, location_and_scale, widened
from .._solvers.product_limits.residuals import completed
from .._solvers.product_limits.windowed import ProductLimit
from .._types import Array
from .base import RESAMPLING, Estimator, Report

_PAIRS = 20_000_000
"""Roughly the pairs of rows to sweep between two checkpoints."""


class Hvk(Estimator):
    """Equations 4 to 9 and Remarks 2 to 4. Every replicate chooses its bandwidth anew."""

    se_kinds = (*RESAMPLING, "conditional")

    def __init__(
        self,
        sample: Sample,
        *,
        bandwidth: Any = None,
        n_bandwidths: int = 20,
        scale: str = "varying",
        max_rows: int = 20_000,
    ) -> None:
        super().__init__(sample)
        self.equal_spread = scale == "constant"
        continuous, factors = sample.covariates(sample.formula_variables)
        if len(continuous) != 1:
            raise InputError(
                "hvk smooths over exactly one continuous variable, but the formula has "
                f"{listing(continuous) or 'none'}. Use method='buckley_james', or 'rclad' or "
                "'bj_c' if the errors' spread varies."
            )
        self.refuse_quadratic(max_rows, "buckley_james")
        self.varying = check_choice("scale", scale, ("varying", "constant")) == "varying"
        [(self.variable, x)] = continuous.items()
        self.span = float(np.ptp(x))
        self.x = (x - x.min()) / self.span
        self.cell = cells(list(factors.values()), sample.n)
        count = check_count("n_bandwidths", n_bandwidths)
        self.grid = np.arange(1, count + 1) / count
        if bandwidth is not None:
            widths = [check_number("bandwidth", h, 0) for h in np.atleast_1d(bandwidth).tolist()]
            self.grid = np.array(widths) / self.span

    def _estimate(
        self, x: Array, y: Array, event: Array, weights: Array, cell: Array, XT: Array
    ) -> tuple[Array, Array, float, float] | None:
        """For sorted rows of positive weight: beta, the response, the bandwidth and the mass."""
        members = [np.flatnonzero(cell == k) for k in np.unique(cell)]
        rows = [(x[at], y[at], event[at], weights[at] / weights.mean()) for at in members]
        points = [np.unique(x[at], return_inverse=True) for at in members]
        events = [np.sort(x[at][event[at]]) for at in members]
        if not all(seen.size for seen in events):
            return None
        location, spread = np.empty((2, self.grid.size, y.size))
        mass, size = np.empty(self.grid.size), max(1, _PAIRS // y.size**2)
        for start in range(0, self.grid.size, size):
            some = slice(start, start + size)
            kernels = [
                boundary_kernels(at, 0.0, 1.0, widened(at, seen, self.grid[some, None]))
                for (at, _), seen in zip(points, events, strict=True)
            ]
            mass[some], means, sds = location_and_scale(rows, kernels)
            for at, (_, point), mean, sd in zip(members, points, means, sds, strict=True):
                location[some, at] = mean[:, point]
                spread[some, at] = sd[:, point] if self.varying else 1.0
        tried = np.flatnonzero(mass)
        if not tried.size:
            return None
        location, spread = location[tried], _positive(spread[tried], weights)
        each = np.tile(weights, (len(tried), 1))
        imputed = location + spread * completed((y - location) / spread, event, each, True)
        responses = np.where(event, y, imputed)
        betas = least_squares(XT, responses, each)
        squares = (responses - betas @ XT) ** 2 @ weights
        best = int(np.argmax(squares <= squares.min() * (1 + 1e-10)))
        return betas[best], responses[best], self.grid[tried[best]], mass[tried[best]]

    def solve(self, weights: Array, warm: Array | None = None) -> Solutions:
        sample = self.sample
        found = []
        for row in weights:
            at = np.flatnonzero(row)
            rows = (self.x[at], sample.y[at], sample.event[at], row[at], self.cell[at])
            found.append(self._estimate(*rows, sample.XT[:, at]))
        solutions = self._collect(found)
        if warm is not None:
            return solutions
        if found[0] is None:
            raise InputError(
                "At no bandwidth does every window hold an event with positive weight. Give a "
                "wider bandwidth=, merge factor levels, or use method='buckley_james'."
            )
        names = ("response", "bandwidth", "mass")
        return replace(
            solutions, extra={k: np.array([v]) for k, v in zip(names, found[0][1:], strict=True)}
        )

    def _collect(self, found: list[Any]) -> Solutions:
        beta = np.array(
            [np.full(self.sample.p, np.nan) if one is None else one[0] for one in found]
        )
        status = np.where(np.isnan(beta[:, 0]), SINGULAR, CONVERGED)
        return Solutions(beta, status, np.full(len(found), self.grid.size))

    def simulate(self, fit: Solutions, count: int, rng: np.random.Generator) -> Solutions:
        """Li and Datta's bootstrap: draw x, then both times from Beran's estimates at that x."""
        sample = self.sample
        model = Censoring(sample, Beran(bandwidth=float(fit.extra["bandwidth"][0]) * self.span))
        weights = sample.weights[None]
        survivor = ProductLimit(model.windows, sample.y, sample.event)(weights)
        top = model.largest(weights)[0]
        found = []
        for _ in range(count):
            at = rng.integers(sample.n, size=sample.n)
            time, limit = (_draw(curves, at, rng) for curves in (survivor, model.fitted))
            # Mass that an estimate leaves over lies beyond its window's last time.
            y, event = (
                np.minimum(np.minimum(time, limit), top[at]),
                (time <= limit) & (time <= top[at]),
            )
            order = np.lexsort((~event, y))
            at, y, event = at[order], y[order], event[order]
            XT, mass = sample.XT[:, at], sample.weights[at]
            identified = not sample.unidentified(grams(XT, (mass * event)[None])[0] / sample.n)
            found.append(
                self._estimate(self.x[at], y, event, mass, self.cell[at], XT)
                if identified
                else None
            )
        return self._collect(found)

    def objective(self, beta: Array, fit: Solutions) -> float:
        return self.mean((fit.extra["response"] - beta @ self.sample.XT) ** 2, 2)

    def report(self, fit: Solutions, report: Report) -> None:
        width, mass = float(fit.extra["bandwidth"][0]) * self.span, float(fit.extra["mass"][0])
        chosen = f", the best of {self.grid.size}" if self.grid.size > 1 else ""
        report.facts["Bandwidth"] = f"{width:.4g} in {self.variable}{chosen}"
        report.facts["Location and scale"] = (
            f"from {mass:.0%} of each local distribution; "
            f"scale {'varying' if self.varying else 'constant'}"
        )
        report.details.update(bandwidth=width, mass=mass)


def _positive(spread: Array, weights: Array) -> Array:
    """Where a local scale is 0, use the mean of the others; where all are, a constant."""
    known = (spread > 0) @ weights
    usual = np.where(known > 0, spread @ weights / np.maximum(known, 1e-300), 1.0)
    return np.where(spread > 0, spread, usual[:, None])


def _draw(curves: Curves, rows: Array, rng: np.random.Generator) -> Array:
    """One time from each row's curve, by inversion; inf for the mass that the curve leaves."""
    sizes = np.diff(curves.offsets)
    rising = 2.0 * np.repeat(np.arange(sizes.size), sizes) + (1 - curves.values[0])
    window = curves.window[rows]
    at = np.searchsorted(rising, 2.0 * window + rng.random(rows.size), side="right")
    return np.where(at < curves.offsets[window + 1], np.append(curves.knots, np.inf)[at], np.inf)
