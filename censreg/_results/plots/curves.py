"""The distributions of the residuals and of the censoring times."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._curves.curve import Curve
from ..._curves.estimate import estimate_curve, is_product_limit
from ..._errors import InputError
from ..._estimators.likelihoods.distributions import Errors, Normal
from ..._fitting.fit import Fit
from ..._response import Response
from ..._sample import TIE
from ..._types import Array
from ..conditional import Conditional
from ..logarithm import axis_label, scale_maps
from .canvas import COLOURS, axes_for, legend, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTS = np.array([0.1, 1, 5, 10, 25, 50, 75, 90, 99, 99.9])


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


def _by_group(
    fit: Fit, x: str | None, rows: Response
) -> Iterator[tuple[Curve, Any, dict[str, Any]]]:
    """Each group's curve of these sorted `rows`, the group's rows, and the style to draw it in."""
    sample = fit.sample
    for k, (label, at) in enumerate(groups(fit, x).items()):
        at = at & (sample.active_weights > 0)
        if at.any():
            curve = estimate_curve(rows.take(at), sample.weights[at], None)
            yield curve, at, {"color": COLOURS[k % len(COLOURS)], "label": label or None}


def _residuals(fit: Fit) -> tuple[Response, str]:
    """Mirrored as the sample is, in the user's units, or under ``scale=`` over each row's scale."""
    sample, model = fit.net_sample, fit.parametric
    rows = Response(**{one.name: getattr(sample, one.name) for one in fields(Response)})
    if model and model.hurdle_names:  # the amounts alone, which the limit truncates
        raise InputError("A hurdle model has no one residual for all rows. Try plot('fit').")
    varies = bool(model and len(model.scale_names) > 1)
    unit = sample.scale / (Conditional(fit).scales[sample.order] if varies else 1.0)
    fits, label = fit.location @ sample.XT, "Residual" + " over its scale" * varies
    if sample.unit is not None:  # from the predicted effects, residuals would lie too close
        means, covariances, _ = fit.unit_effects
        values, vectors = np.linalg.eigh(covariances)
        noise = np.random.default_rng(0).standard_normal(means.shape) * np.sqrt(values.clip(0))
        drawn = (means + np.einsum("gjk,gk->gj", vectors, noise))[sample.unit]
        fits += (sample.designs["random"] * drawn).sum(axis=1) / (sample.sign * sample.scale)
        label += " from a draw of the unit's effect"
    return rows.mapped(lambda values: unit * (values - fits)), label


def _law(fit: Fit) -> tuple[Errors, float, str] | None:
    """Of the mirrored residuals: their fitted law, its scale and its name."""
    if (model := fit.parametric) is None:
        return None
    name = (model.time_law or model.law).title
    return model.flipped_law(fit.beta), fit.report.details.get("scale", 1.0), f"fitted {name} law"


def residual_curves(fit: Fit, x: str | None, ax: Axes | None) -> Axes:
    (rows, label), sign = _residuals(fit), fit.sample.sign
    name = "Kaplan-Meier" if is_product_limit(rows) else "Turnbull"
    ax = axes_for(ax, f"{label}, e", f"P(error {'>' if sign > 0 else '<'} e), {name}")
    for curve, at, style in _by_group(fit, x, rows):
        ax.step(
            sign * np.r_[curve.times[:1], curve.times],
            np.r_[1, curve.heights],
            where="post",
            **style,
        )
        if is_product_limit(rows):
            ticks = rows.y[at & ~rows.event]
            heights = curve.heights[np.searchsorted(curve.times, ticks)]
            ax.plot(
                sign * ticks, heights, "|", color=style["color"], markersize=6, markeredgewidth=0.7
            )
    if found := _law(fit):
        grid = np.linspace(rows.y.min(), rows.y.max(), 200)
        ax.plot(sign * grid, 1 - found[0].cdf(grid / found[1]), "k--", linewidth=1, label=found[2])
    ax.set_ylim(0, 1.03)
    return _finished(ax)


def probability_plot(fit: Fit, x: str | None, ax: Axes | None) -> Axes:
    """The residuals' estimated distribution on the paper of the fitted law, or else the normal."""
    (rows, label), sign, found = _residuals(fit), fit.sample.sign, _law(fit)
    law = found[0] if found else Normal()
    ax = axes_for(ax, label, "Percent of the errors below")
    for curve, _, style in _by_group(fit, x, rows):
        before = np.r_[1, curve.heights[:-1]]
        steps = before - curve.heights > 1e-6
        middles = 1 - (before + curve.heights)[steps] / 2
        ax.plot(sign * curve.times[steps], sign * law.quantile(middles), "o", markersize=3, **style)
    low, high = ax.get_ylim()
    if found:
        ax.plot(found[1] * np.array([low, high]), [low, high], "k--", linewidth=1, label=found[2])
    places = sign * law.quantile(_PERCENTS / 100 if sign > 0 else 1 - _PERCENTS / 100)
    ax.set_yticks(places, [f"{percent:g}" for percent in _PERCENTS])
    ax.set_ylim(low, high)
    return _finished(ax)


def censoring_curves(fit: Fit, x: str | None, scale: str, ax: Axes | None) -> Axes:
    sample, back = fit.sample, scale_maps(fit, scale)[1]
    if not sample.one_sided:
        raise InputError(
            f"A Kaplan-Meier curve needs censoring on one side only, and does not apply to "
            f"{sample.kind}. Try plot('fit')."
        )
    ax = axes_for(ax, axis_label(fit, scale), "Chance of not yet being censored (Kaplan-Meier)")
    rows = Response(
        y=sample.y - 2 * TIE * sample.event, event=~sample.event
    )  # tied events go first
    for curve, _, style in _by_group(fit, x, rows):
        places = back(sample.to_response(np.r_[curve.times[0], curve.times]))
        ax.step(places, np.r_[1, curve.heights], where="post", **style)
    ax.set_ylim(0, 1.03)
    return _finished(ax)


def _finished(ax: Axes) -> Axes:
    if ax.get_legend_handles_labels()[1]:
        legend(ax)
    return ax
