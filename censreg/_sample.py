"""The arrays that every estimator works on, and the way back to the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ._errors import InputError, listing
from ._factors import Factors
from ._response import Response
from ._thresholds import material_share
from ._types import Array

TIE = 1e-10
"""Standardised values closer than this count as equal."""
ON_THE_FIT = 1e-8
"""A standardised residual below this is 0, but for the solver's rounding."""
NEGLIGIBLE_WEIGHT = 1e-6
"""A weight that lets rows fix a coefficient of their own, and is too light to move any other."""
MAD_TO_SD = 1 / 0.6744897501960817


@dataclass(frozen=True, kw_only=True)
class Sample(Response):
    """A standardised response with its design, sorted by `y` with events first among ties.

    The user's response is ``sign * (centre + scale * y)`` and the user's design matrix is
    ``XT.T @ factor``. Under `weights`, which average 1, the columns of ``XT.T`` are orthonormal.
    """

    XT: Array
    """The whitened design, transposed: (p, n)."""
    weights: Array
    cluster: Array | None
    panel: Array | None
    order: Array
    """Where each sorted row stands among the rows used."""
    centre: float
    scale: float
    factor: Array
    constant: Array | None
    """The user-scale coefficients that fit 1 to every row, if any do."""
    names: list[str]
    variables: dict[str, Array]
    """Columns to smooth or stratify over, unsorted; factors as integer codes."""
    formula_variables: list[str]
    idle: Array | None = None
    """1 or -1 for the rows of a level without events, censored above or below; 0 for the rest.

    They say nothing of any other coefficient, so they enter as events of `NEGLIGIBLE_WEIGHT`.
    """
    scale_design: Array | None = None
    """The design of a formula for the log scale, intercept first, in the user's units: (n, k)."""
    scale_names: list[str] = field(default_factory=list)
    counts: Array | None = None
    """How many alike rows each one stands for. `weights` are those of all of them together."""
    designs: dict[str, Array] = field(default_factory=dict)
    """Further named blocks of columns, such as a hurdle's, in the user's units: each (n, k)."""
    design_names: dict[str, list[str]] = field(default_factory=dict)
    log_unit: float | None = None
    """If the response is a logarithm, what turns it into a natural one."""
    groups: dict[str, Array] = field(default_factory=dict)
    """Further ways in which the rows are grouped, each with a row of its own for every row.

    "unit" numbers the units of random effects, and "absorbed", (n, k), the levels of absorbed
    factors. The rest are read by `SamplingDesign`.
    """
    replicate_scales: Array | None = None
    """The factor on each squared deviation under a survey's replicate weights."""

    @property
    def unit(self) -> Array | None:
        return self.groups.get("unit")

    @cached_property
    def absorbed(self) -> Factors | None:
        return Factors(self.groups["absorbed"]) if "absorbed" in self.groups else None

    @property
    def is_within(self) -> bool:
        """Whether the design holds deviations from the means of units or of absorbed levels."""
        return self.panel is not None or "absorbed" in self.groups

    @property
    def rank(self) -> int:
        """The coefficients and absorbed effects. A quantile fit goes through so many rows."""
        return self.p + (self.absorbed.rank if self.absorbed else 0)

    @property
    def n(self) -> int:
        return self.XT.shape[1]

    @property
    def repeats(self) -> Array:
        """`counts`, or 1 for every row."""
        return np.broadcast_to(1, self.n) if self.counts is None else self.counts

    @property
    def nobs(self) -> int:
        """The rows that the `n` stored ones stand for: the size to tune and to judge by."""
        return self.n if self.counts is None else int(self.counts.sum())

    def count(self, rows: Array) -> int:
        """The same for the rows of a mask."""
        return int(np.count_nonzero(rows) if self.counts is None else self.counts[rows].sum())

    @property
    def rows_a_weight(self) -> float:
        """How many rows a weight of 1 stands for."""
        if self.counts is None:
            return 1.0
        return float(self.counts[self.active_weights > 0].mean())

    @property
    def single_weights(self) -> Array:
        """The weight that each row would have, were the rows repeated."""
        return self.weights * self.rows_a_weight / self.repeats

    def stored_at(self, places: Array) -> Array:
        """Which stored rows would stand at these places, were the rows repeated."""
        return np.searchsorted(np.cumsum(self.repeats), places, side="right")

    @property
    def p(self) -> int:
        return self.XT.shape[0]

    @property
    def active_weights(self) -> Array:
        """The weights, with 0 for idle rows."""
        return self.weights if self.idle is None else self.weights * (self.idle == 0)

    @property
    def sides(self) -> Array:
        """Idle rows count as they were recorded."""
        return super().sides + (0 if self.idle is None else int(self.sign) * self.idle)

    @cached_property
    def one_side(self) -> tuple[float, Array] | None:
        """If all censored rows lie on one side of `y`, however the response was written: that
        side, as 1 or -1, and the events."""
        if self.entry is not None or self.low is not None:
            return None
        if self.lower is None or (self.y > self.lower).all():
            return 1.0, self.event
        return (-1.0, self.observed) if self.event.all() else None

    def is_heaped_at(self, fits: Array) -> bool:
        """Whether a fit goes through more events than it must, and so many as to bias a mean."""
        tied = self.observed & (np.abs(self.y - fits) <= ON_THE_FIT)
        return self.count(tied) > 2 * self.rank + material_share(self.nobs) * self.nobs

    @property
    def censored_share(self) -> float:
        return self.count(~self.observed) / self.nobs

    @cached_property
    def distinct_rows(self) -> int:
        """A size to tune by, under which whole weights act as repeated rows."""
        changes = (np.diff(self.y) != 0) | (np.abs(np.diff(self.XT)) > TIE).any(axis=0)
        return 1 + int(changes.sum())

    def slopes_design(self) -> Array:
        """The whitened design without its constant, if it has one."""
        if self.constant is None:
            return self.XT
        return np.linalg.svd((self.factor @ self.constant)[None])[2][1:] @ self.XT

    def subset(self, rows: Array) -> Sample:
        """Some of the sorted rows, in the same coordinates."""
        by_row = ("weights", "cluster", "panel", "order", "idle", "scale_design", "counts")
        parts = {name: v[rows] for name in by_row if (v := getattr(self, name)) is not None}
        for blocks in ("designs", "groups"):
            parts[blocks] = {name: block[rows] for name, block in getattr(self, blocks).items()}
        return replace(self.take(rows), XT=self.XT.take(rows, axis=1), **parts)

    def thinned(self, most: int) -> tuple[Sample, Array | slice]:
        """Every k-th row, so that at most `most` are left; and which those are."""
        if self.n <= most:
            return self, slice(None)
        rows = np.arange(0, self.n, -(-self.n // most))
        return self.subset(rows), rows

    def shifted(self, offset: Array | float) -> Sample:
        """The same rows, in the same order, with an `offset` taken from each one's response."""
        return self.mapped(lambda values: values - offset) if np.any(offset) else self

    def event_design(self) -> Array:
        """The design whose rank over the events decides what is identified, (p, n).

        With fixed effects, only differences between the events of one unit count.
        """
        if self.panel is None:
            return self.XT
        mass = self.weights * self.observed
        totals = np.maximum(np.bincount(self.panel, mass), 1e-300)
        return np.stack(
            [x - (np.bincount(self.panel, mass * x) / totals)[self.panel] for x in self.XT]
        )

    @property
    def tolerance(self) -> float:
        """A step of the coefficients too small to matter beside their errors."""
        return float(np.clip(1e-12 * self.n, 1e-9, 1e-6))

    def to_params(self, beta: Array) -> Array:
        """Turn standardised coefficients into the user's, leaving out any after the first p."""
        params = self.scale * beta[..., : self.p] @ self.unwhitener.T
        if self.constant is not None:
            params = params + self.centre * self.constant
        return self.sign * params

    def to_beta(self, params: Any, name: str = "params") -> Array:
        """Check the user's coefficients and standardise them."""
        if hasattr(params, "keys") and set(params.keys()) == set(self.names):
            params = [params[key] for key in self.names]
        elif hasattr(params, "keys") and any(isinstance(key, str) for key in params.keys()):  # noqa: SIM118
            params = None
        try:
            values = self.sign * np.asarray(params, dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != (self.p,) or not np.isfinite(values).all():
            raise InputError(f"{name} needs one number for each of {listing(self.names, 30)}.")
        if self.constant is not None:
            values = values - self.centre * self.constant
        return self.factor @ values / self.scale

    @property
    def unwhitener(self) -> Array:
        return np.linalg.inv(self.factor)

    def to_response(self, y: Array) -> Array:
        return self.sign * (self.centre + self.scale * y)

    def from_response(self, response: Any) -> Array:
        return (self.sign * response - self.centre) / self.scale

    def oriented(self, tau: float) -> float:
        """Map a quantile of the user's response to one of `y`, or back."""
        return tau if self.sign > 0 else 1 - tau

    def unsorted(self, values: Array) -> Array:
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def covariates(self, names: Sequence[str]) -> tuple[dict[str, Array], dict[str, Array]]:
        """Split variables into continuous ones and factors. Two values make a factor."""
        continuous, factors = {}, {}
        for name in names:
            values = self.variables[name][self.order]
            if values.dtype.kind != "f":
                factors[name] = values
            elif not np.isfinite(values).all():
                raise InputError(f"{name!r} has infinite values, so it cannot be smoothed over.")
            elif ((values == values.min()) | (values == values.max())).all():
                factors[name] = (values > values.min()).astype(np.int64)
            else:
                continuous[name] = values
        return continuous, factors

    def unidentified(self, gram: Array) -> list[str]:
        """Name the coefficients that a singular (p, p) whitened Gram matrix leaves free."""
        loose = outside(self.unwhitener, free_directions(gram))
        return [name for name, free in zip(self.names, loose, strict=True) if free]


def free_directions(gram: Array) -> Array:
    """An orthonormal basis, (p, k), of what a whitened Gram matrix, over n, leaves free."""
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values <= 1e-10 * max(values[-1], 1.0)]


def outside(combinations: Array, free: Array) -> Array:
    """Which of (m, p) whitened combinations of the coefficients move along `free` directions."""
    if not free.size:
        return np.zeros(len(combinations), bool)
    return np.abs(combinations @ free).sum(axis=1) > 1e-6 * np.linalg.norm(combinations, axis=1)


def cells(columns: Sequence[Array], n: int) -> Array:
    """Number the distinct combinations of values, in lexicographic order."""
    codes = np.zeros(n, dtype=np.int32)
    for column in columns:
        code = _ranks(column)
        codes = _ranks(codes * np.int64(code.max() + 1) + code) if codes.any() else code
    return codes


def varies_within(values: Array, group: Array) -> bool:
    """Whether the rows of some group differ in their values, beyond rounding."""
    example = np.empty(group.max() + 1, values.dtype)
    example[group] = values
    return not np.allclose(example[group], values, rtol=1e-9, atol=0)


def _ranks(values: Array) -> Array:
    """Each value's place among the distinct ones. Whole numbers of a small range need no sort."""
    if values.dtype.kind == "i" and 0 <= values.min() <= values.max() <= values.size:
        return (np.cumsum(np.bincount(values) > 0, dtype=np.int32) - 1)[values]
    return np.unique(values, return_inverse=True)[1].astype(np.int32)


def sorted_quantile(values: Array, weights: Array, levels: Any) -> Array:
    """Weighted quantiles of sorted values, equal to those of repeated rows."""
    mass = np.cumsum(weights)
    return values[np.searchsorted(mass, np.asarray(levels) * mass[-1] * (1 - 1e-12))]


def weighted_quantile(values: Array, weights: Array, levels: Any) -> Array:
    order = np.argsort(values)
    return sorted_quantile(values[order], weights[order], levels)


def weighted_sd(values: Array, weights: Array) -> float:
    deviations = values - np.average(values, weights=weights)
    return float(np.sqrt(np.average(deviations**2, weights=weights)))
