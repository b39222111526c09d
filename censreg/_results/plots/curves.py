"""Kaplan-Meier curves of the residuals and of the censoring times."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._estimators.likelihoods.distributions import DISTRIBUTIONS
from ..._fitting.fit import Fit
from ..._sample import TIE
from ..._solvers.product_limits.residuals import kaplan_meier
from ..._types import Array
from ..logarithm import Map, axis_label, scale_maps
from ..rows import residuals
from ..scales import scales
from .canvas import COLOURS, axes_for, legend, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def groups(fit: Fit, x: str | None) -> dict[str, Array]:
    """Masks over the sorted rows: a factor's levels, or the thirds of a continuous variable."""
    sample = fit.sample
    if x is None:
        return {"": np.ones(sample.n, bool)}
    design = fit.record.design
    values, levels = design.columns[x].iloc[sample.order], design.levels(x)
    if levels:
        return {shown(f"{x} = {shown(level)}"): (values == level).to_numpy() for level in levels}
    thirds = pd.qcut(values, 3, labels=False, duplicates="drop").fillna(0)
    masks = [(thirds == k).to_numpy() for k in np.unique(thirds)]
    return {
        f"{shown(x)} {shown(values[at].min())} to {shown(values[at].max())}": at for at in masks
    }


def _steps(
    ax: Axes, fit: Fit, x: str | None, times: Array, occurs: Array, place: Map
) -> list[Array]:
    """Draw each group's curve of standardised `times`. Returns where its other rows leave it."""
    others = []
    for k, (label, at) in enumerate(groups(fit, x).items()):
        curve = kaplan_meier(times[None, at], occurs[at], fit.sample.weights[None, at], efron=False)
        places, heights = place(curve.values[0]), 1 - np.cumsum(curve.mass[0])
        corners = np.r_[places[0], places], np.r_[1, heights]
        ax.step(*corners, where="post", color=COLOURS[k % len(COLOURS)], label=label or None)
        others.append(np.array([places, heights])[:, ~occurs[at][curve.order[0]]])
    ax.set_ylim(0, 1.03)
    return others


def _residual_curves(fit: Fit, x: str | None, ax: Axes | None) -> Axes:
    """Tobit's are drawn against its distribution; under ``scale=``, each over its own scale."""
    sample, details = fit.sample, fit.report.details
    errors = residuals(fit)["resid"].to_numpy()
    varies = "dist" in details and "scale" not in details
    errors = (errors / scales(fit, None) if varies else errors)[sample.order]
    side = ">" if sample.sign > 0 else "<"
    ax = axes_for(
        ax, "Residual" + " over its scale" * varies + ", e", f"P(error {side} e), Kaplan-Meier"
    )
    unit = sample.sign * (1.0 if varies else sample.scale)
    for k, ticks in enumerate(_steps(ax, fit, x, errors / unit, sample.event, lambda e: unit * e)):
        ax.plot(*ticks, "|", color=COLOURS[k % len(COLOURS)], markersize=6, markeredgewidth=0.7)
    if "dist" in details:
        grid, law = np.linspace(errors.min(), errors.max(), 200), DISTRIBUTIONS[details["dist"]]
        tail = (law.upper if sample.sign > 0 else law.lower)(grid / details.get("scale", 1.0))[0]
        ax.plot(grid, np.exp(tail), "k--", linewidth=1, label=f"fitted {details['dist']} errors")
    return ax


def curves(fit: Fit, kind: str, x: str | None, scale: str, ax: Axes | None) -> Axes:
    sample, back = fit.sample, scale_maps(fit, scale)[1]
    if not sample.one_sided:
        raise InputError(
            f"A Kaplan-Meier curve needs censoring on one side only, and does not apply to "
            f"{sample.kind}. Try plot('fit')."
        )
    if kind == "residuals":
        ax = _residual_curves(fit, x, ax)
    else:
        ax = axes_for(ax, axis_label(fit, scale), "Chance of not yet being censored (Kaplan-Meier)")
        times = sample.y - 2 * TIE * sample.event  # tied events go first
        _steps(ax, fit, x, times, ~sample.event, lambda y: back(sample.to_response(y)))
    if ax.get_legend_handles_labels()[1]:
        legend(ax)
    return ax
