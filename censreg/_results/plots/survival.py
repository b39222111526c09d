"""Predicted survival curves, beside those that Kaplan-Meier finds in the same rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks.assessment import Assessment
from ..._solvers.product_limits.residuals import kaplan_meier
from ..combinations import Combinations
from ..distribution import Distribution
from ..logarithm import axis_label, scale_maps
from ..rows import fitted_matrix
from .canvas import COLOURS, GREY, axes_for, legend
from .curves import groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 150


def survival(assessment: Assessment, x: str | None, scale: str, ax: Axes | None) -> Axes:
    """A group's predicted curve is the mean of its rows' curves."""
    fit, sample = assessment.fit, assessment.fit.sample
    (forth, back), rows = scale_maps(fit, scale), Distribution(assessment, None)
    y, weights = sample.to_response(sample.y), sample.active_weights
    ends = sample.to_response(np.r_[sample.ends][np.isfinite(np.r_[sample.ends])])
    grid = np.linspace(ends.min(), ends.max(), _POINTS)
    if scale == "original":  # as many again, evenly over the axis
        evenly = np.linspace(back(grid[0]), back(grid[-1]), _POINTS)
        grid = np.union1d(grid, forth(evenly))
    masks = {label: at for label, at in groups(fit, x).items() if weights[at].any()}
    shares = [weights[at] / weights[at].sum() for at in masks.values()]
    heights = np.empty((grid.size, len(masks)))
    for k, cut in enumerate(grid):
        chances = rows.law.survival(cut - rows.column)[sample.order, 0]
        chances = np.where(weights == 0, 0.0, np.where(np.isfinite(chances), chances, np.nan))
        heights[k] = [chances[at] @ share for at, share in zip(masks.values(), shares, strict=True)]
    marks = Combinations(assessment, fitted_matrix(fit), reads=sample.unsorted(y)).verdicts.doubts(
        False
    )[sample.order]

    doubt = pd.Series(marks[marks != ""]).mode()
    ax = axes_for(
        ax,
        axis_label(fit, scale) + "".join(f"\nIn doubt: {mark}" for mark in doubt[:1]),
        "Chance of a higher value",
    )
    for k, (label, at) in enumerate(masks.items()):
        colour = COLOURS[k % len(COLOURS)]
        ax.plot(back(grid), heights[:, k], color=colour, linewidth=2, label=label or "predicted")
        if sample.one_sided:
            event = (sample.sides == 0)[at]
            curve = kaplan_meier(sample.y[None, at], event, sample.weights[None, at], efron=False)
            passed = np.r_[0, np.cumsum(curve.mass[0])]
            places = back(np.r_[y[at][0], sample.to_response(curve.values[0])])
            ax.step(
                places, 1 - passed if sample.sign > 0 else passed, where="post", c=colour, lw=0.8
            )
    if sample.one_sided:
        ax.plot([], [], color=GREY, linewidth=0.8, label="Kaplan-Meier")
    ax.set_ylim(0, 1.03)
    legend(ax)
    return ax
