"""Kaplan-Meier curves of the residuals and of the censoring times."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._fitting.fit import Fit
from ..._sample import TIE
from ..._solvers.product_limits.residuals import kaplan_meier
from ..._types import Array
from ..rows import residuals
from .canvas import COLOURS, axes_for, legend, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _groups(fit: Fit, x: str | None) -> dict[str, Array]:
    """Masks over the sorted rows: a factor's levels, or the thirds of a continuous variable."""
    sample = fit.sample
    if x is None:
        return {"": np.ones(sample.n, bool)}
    design = fit.record.design
    values, levels = design.columns[x].iloc[sample.order], design.levels(x)
    if levels:
        return {f"{x} = {shown(level)}": (values == level).to_numpy() for level in levels}
    thirds = pd.qcut(values, 3, labels=False, duplicates="drop").fillna(0)
    masks = [(thirds == k).to_numpy() for k in np.unique(thirds)]
    return {f"{x} {shown(values[at].min())} to {shown(values[at].max())}": at for at in masks}


def curves(fit: Fit, kind: str, x: str | None, ax: Axes | None) -> Axes:
    sample = fit.sample
    if not sample.one_sided:
        raise InputError(
            f"A Kaplan-Meier curve needs censoring on one side only, and does not apply to "
            f"{sample.kind}. Try plot('fit')."
        )
    side = ">" if sample.sign > 0 else "<"
    if kind == "residuals":
        ax = axes_for(ax, "Residual, e", f"P(error {side} e), Kaplan-Meier")
        times, occurs = (
            sample.sign * residuals(fit)["resid"].to_numpy()[sample.order] / sample.scale,
            sample.event,
        )
    else:
        ax = axes_for(
            ax,
            fit.record.response,
            "Chance of not yet being censored (Kaplan-Meier)",
        )
        times, occurs = sample.y - 2 * TIE * sample.event, ~sample.event  # tied events go first
    for k, (label, at) in enumerate(_groups(fit, x).items()):
        curve = kaplan_meier(times[None, at], occurs[at], sample.weights[None, at], efron=False)
        places = sample.to_response(curve.values[0]) - (kind == "residuals") * sample.to_response(
            np.zeros(1)
        )
        heights, colour = 1 - np.cumsum(curve.mass[0]), COLOURS[k % len(COLOURS)]
        ax.step(
            np.r_[places[0], places],
            np.r_[1, heights],
            where="post",
            color=colour,
            label=label or None,
        )
        if kind == "residuals":
            ticks = ~occurs[at][curve.order[0]]
            ax.plot(
                places[ticks], heights[ticks], "|", color=colour, markersize=6, markeredgewidth=0.7
            )
    ax.set_ylim(0, 1.03)
    if x is not None:
        legend(ax)
    return ax
