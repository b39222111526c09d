"""Coefficients with their intervals. A doubted one is hollow; one not identified is a word."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .. import rows
from ..combinations import Combinations
from ..estimates import Estimates, wants_ratios
from .canvas import (
    COLOURS,
    GREY,
    axes_for,
    legend,
    named_term,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Estimate(NamedTuple):
    value: float
    low: float
    high: float
    doubt: str


def _estimate(
    coefficients: Combinations, term: str, alpha: float, scale: str = "response"
) -> _Estimate:
    found = Estimates.shown(coefficients, alpha, scale)
    k = found.names.index(term)
    return _Estimate(found.values[k], found.bounds[k, 0], found.bounds[k, 1], found.marks[k])


def replicates(coefficients: Combinations, term: str | None, alpha: float, ax: Axes | None) -> Axes:
    term = named_term(term, coefficients.fit.sample.names)
    draws, estimate = (
        rows.draws(coefficients.assessment)[term],
        _estimate(coefficients, term, alpha),
    )
    quartiles = draws.quantile([0.25, 0.75]).to_numpy()
    near = draws.between(
        *(quartiles + 4 * (np.ptp(quartiles) or np.ptp(draws)) * np.array([-1, 1]))
    )
    hidden = "" if near.all() else f" ({(~near).sum()} of {near.size} replicates lie off the scale)"
    ax = axes_for(
        ax, term + hidden + f"\nIn doubt: {estimate.doubt}" * bool(estimate.doubt), "Replicates"
    )
    # The replicates of an exact fit differ only by rounding, too little to part into bins.
    flat = np.ptp(draws[near]) <= 1e-9 * np.abs(draws[near]).max()
    span = (draws.median() - 0.5, draws.median() + 0.5) if flat else None
    ax.hist(
        draws[near], 40, range=span, color=COLOURS[0], alpha=0.55, edgecolor="white", linewidth=0.5
    )
    ax.axvline(estimate.value, color="black", label="estimate")
    for k, bound in enumerate((estimate.low, estimate.high)):
        ax.axvline(
            bound,
            color="black",
            linestyle="--",
            linewidth=1,
            label=None if k else f"{1 - alpha:.0%} interval",
        )
    legend(ax)
    return ax


def quantile_process(
    fits: Mapping[float, Combinations], term: str | None, alpha: float, scale: str, ax: Axes | None
) -> Axes:
    taus = np.array(sorted(fits))
    term = named_term(term, fits[taus[0]].fit.sample.names)
    found = pd.DataFrame([_estimate(fits[tau], term, alpha, scale) for tau in taus])
    what = "Ratio for" if wants_ratios(scale) else "Coefficient of"
    ax = axes_for(ax, "Quantile, \N{GREEK SMALL LETTER TAU}", f"{what} {term}")
    ax.plot(taus, found.value, "o-", color=COLOURS[0], markersize=4, label="estimate")
    label = f"{1 - alpha:.0%} pointwise interval"
    ax.fill_between(taus, found.low, found.high, color=COLOURS[0], alpha=0.15, lw=0, label=label)
    doubted = (found.doubt != "") & found.value.notna()
    if doubted.any():
        label = "in doubt: see the summary"
        ax.plot(taus[doubted], found.value[doubted], "o", c=COLOURS[1], mfc="w", ms=7, label=label)
    for tau, doubt in zip(taus[found.value.isna()], found.doubt[found.value.isna()], strict=True):
        ax.update_datalim([(tau, 0)], updatey=False)
        where = ax.get_xaxis_transform()
        ax.text(tau, 0.5, doubt, transform=where, rotation=90, ha="center", va="center", c=GREY)
    ax.autoscale_view()
    if term != "Intercept":
        ax.axhline(int(wants_ratios(scale)), color=GREY, linewidth=0.8, linestyle=":")
    legend(ax)
    return ax
