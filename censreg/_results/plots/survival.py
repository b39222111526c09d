"""Predicted survival curves with their bands, beside those that the rows give without a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks.assessment import Assessment
from ..._curves.estimate import estimate_curve, is_product_limit
from ..._errors import quiet
from ..logarithm import axis_label, scale_maps
from ..margins import margins
from ..prediction import warn_of_competing_events
from .canvas import COLOURS, GREY, axes_for, legend
from .curves import groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 30


def survival(
    assessment: Assessment, x: str | None, alpha: float, scale: str, ax: Axes | None
) -> Axes:
    """A group's predicted curve is the mean of its rows' curves."""
    fit, sample = assessment.fit, assessment.fit.sample
    forth, back = scale_maps(fit, scale)
    ends = sample.to_response(np.r_[sample.ends][np.isfinite(np.r_[sample.ends])])
    grid = np.linspace(ends.min(), ends.max(), _POINTS)
    grid = np.union1d(
        grid, forth(np.linspace(back(grid[0]), back(grid[-1]), 2 * _POINTS - 1))[1:-1]
    )
    masks = {label: at for label, at in groups(fit, x).items() if sample.active_weights[at].any()}
    by = sample.unsorted(np.select(list(masks.values()), list(range(len(masks))), 0))
    times = scale_maps(fit, "original" if fit.record.log_base else "response")[1](grid)
    with quiet():  # the label says what is in doubt
        table = margins(
            assessment, "survival", None, None, by, times, None, False, None
        ).summary_frame(alpha)
    warn_of_competing_events(fit)
    doubt = pd.Series([text.partition(":")[0] for text in table["doubt"] if text]).mode()
    label = axis_label(fit, scale) + "".join(f"\nIn doubt: {mark}" for mark in doubt[:1])
    ax = axes_for(ax, label, "Chance of a higher value")
    lines = table[["coef", "ci_lower", "ci_upper"]].to_numpy().reshape(len(masks), -1, 3)
    for k, ((label, at), line) in enumerate(zip(masks.items(), lines, strict=True)):
        colour, at = COLOURS[k % len(COLOURS)], at & (sample.active_weights > 0)
        ax.plot(back(grid), line[:, 0], color=colour, linewidth=2, label=label or "predicted")
        ax.fill_between(back(grid), line[:, 1], line[:, 2], color=colour, alpha=0.15, linewidth=0)
        curve = estimate_curve(sample.take(at), sample.weights[at], None)
        places, heights = (
            back(sample.to_response(np.r_[curve.times[:1], curve.times])),
            np.r_[1, curve.heights],
        )
        ax.step(places, heights if sample.sign > 0 else 1 - heights, where="post", c=colour, lw=0.8)
    ax.plot(
        [],
        [],
        color=GREY,
        linewidth=0.8,
        label="Kaplan-Meier" if is_product_limit(sample) else "Turnbull",
    )
    ax.set_ylim(0, 1.03)
    legend(ax)
    return ax
