"""The data with the fitted curve, its band, and the end of what could be seen."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks.assessment import Assessment
from ..._errors import InputError
from ..._fitting.fit import Fit
from ..._formula.design import Design
from ..._types import Array
from ..._words import words
from .. import rows
from ..groups import of_levels
from ..logarithm import Map, axis_label, scale_maps
from ..prediction import is_quantile, linear_predictions
from .canvas import COLOURS, GREY, axes_for, legend, level_axis, logarithmic, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _FEW_VALUES = 5000, 15
_SIDES = (("no", "o", "observed"), ("right", "^", "right-censored"), ("left", "v", "left-censored"))


def _typical(design: Design, name: str) -> Any:
    values = design.columns[name]
    return values.median() if design.levels(name) is None else values.mode().iloc[0]


def fitted(
    assessment: Assessment, x: str | None, alpha: float, scale: str, ax: Axes | None
) -> Axes:
    fit = assessment.fit
    design, back = fit.record.design, scale_maps(fit, scale)[1]
    if not design.uses:
        raise InputError("The formula has no variable to plot against. Try plot('residuals').")
    x = x or next((name for name in design.uses if design.levels(name) is None), None)
    x = x or next(iter(design.uses))
    values, levels = design.columns[x], design.levels(x)
    held = {name: _typical(design, name) for name in design.uses if name != x}
    steps = (values.max() - values.min()) * np.linspace(0, 1, 200)[:-1] if levels is None else []
    grid = levels or [*(values.min() + step for step in steps), values.max()]
    frame = pd.DataFrame({x: grid, **held})
    curve = linear_predictions(assessment, frame, rows.matrix(fit, frame).to_numpy())
    lines = np.column_stack([curve.estimates, curve.intervals(alpha)]).T
    if fit.sample.panel is not None:  # put the curve at the height of the average unit
        lines += rows.residuals(fit)["resid"].mean()

    if fit.sample.absorbed:
        lines += of_levels(fit, None).mean()

    remark = ", ".join(f"{name} = {shown(value)}" for name, value in held.items())
    remark = remark if len(remark) < 70 else "typical values of the other variables"
    label = f"{x}\n" + textwrap.fill(f"(fit at {remark})", 55)
    ax = axes_for(ax, label if held else x, axis_label(fit, scale))
    places, jitter = values.to_numpy(), np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
    if not levels and places.dtype.kind in "fiu" and 1 < values.nunique() <= _FEW_VALUES:
        places = places + jitter * np.diff(np.unique(values.dropna())).min()
    if levels:
        places = pd.Index(levels).get_indexer(values) + jitter
        level_axis(ax, levels)
    _points(ax, fit, places, back)
    label = fit.target.removeprefix("conditional ")
    label += " of the logarithm" * (scale == "original" and not is_quantile(fit))
    label += f", {1 - alpha:.0%} interval"
    marks = curve.verdicts.doubts(in_full=False)
    if levels:
        _by_level(ax, back(lines), marks, label)
    else:
        _along(ax, np.array(grid), back(lines), marks, label)
    _ends(ax, fit, back)
    if scale == "original" and fit.sample.log_unit:
        logarithmic(ax, "y")
    legend(ax)
    return ax


def _points(ax: Axes, fit: Fit, places: Array, back: Map) -> None:
    sample, censored = fit.sample, rows.residuals(fit)["censored"].to_numpy()
    y = back(sample.unsorted(sample.to_response(sample.y)))
    thinned = np.arange(y.size) % (y.size // _MOST_POINTS + 1) == 0
    _segments(ax, fit, places, (censored == "interval") & thinned, thinned, back)
    for side, marker, label in _SIDES:
        at = (censored == side) & thinned
        if at.any():
            face, edge = (GREY, "none") if side == "no" else ("none", COLOURS[1])
            style: dict[str, Any] = {"facecolors": face, "edgecolors": edge, "linewidths": 0.8}
            ax.scatter(places[at], y[at], s=18, marker=marker, alpha=0.7, label=label, **style)


def _segments(ax: Axes, fit: Fit, places: Array, between: Array, drawn: Array, back: Map) -> None:
    """Each interval, and each stretch from a late entry to its exit."""
    sample = fit.sample
    low, high = (back(sample.unsorted(sample.to_response(end))) for end in sample.ends)
    if between.any():
        ends = (places[between], low[between], high[between])
        ax.vlines(*ends, color=GREY, alpha=0.5, linewidth=1, label="interval", zorder=1)
    if sample.entry is not None:
        entry = sample.unsorted(sample.to_response(sample.entry))
        late, label = np.isfinite(entry) & drawn, "since entry"
        label = "from its bound" if sample.event.all() else label
        ends = (places[late], back(entry[late]), low[late])
        ax.vlines(*ends, color=GREY, alpha=0.25, linewidth=0.6, label=label, zorder=1)


def _by_level(ax: Axes, lines: Array, marks: Array, label: str) -> None:
    (middle, low, high), places, doubted = lines, np.arange(marks.size), marks != ""
    reach = np.abs([middle - low, high - middle])
    ax.errorbar(places, middle, reach, fmt="s", c=COLOURS[0], capsize=4, linewidth=2, label=label)
    if doubted.any():
        ax.plot(places[doubted], middle[doubted], "s", c=COLOURS[0], mfc="w", zorder=3)
    # A mark stands in place of a missing estimate, and else under the level's name.
    names, shown_marks = [label.get_text() for label in ax.get_xticklabels()], marks.copy()
    for place in places[np.isnan(middle) & doubted]:
        style: dict[str, Any] = {"size": "small", "c": COLOURS[0], "ha": "center", "va": "top"}
        where, shown_marks[place] = ax.get_xaxis_transform(), ""
        ax.text(place, 0.99, marks[place], transform=where, rotation=90 * (marks.size > 4), **style)
    if shown_marks.any():
        pairs = zip(names, shown_marks, strict=True)
        ax.set_xticks(places, [f"{name}\n({mark})" if mark else name for name, mark in pairs])


def _along(ax: Axes, grid: Array, lines: Array, marks: Array, label: str) -> None:
    (middle, low, high), doubted = lines, marks != ""
    ax.plot(grid, np.where(doubted, np.nan, middle), color=COLOURS[0], linewidth=2, label=label)
    ax.fill_between(grid, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
    if doubted.any():
        label = f"in doubt: {pd.Series(marks[doubted]).mode()[0]}"
        ax.plot(grid, np.where(doubted, middle, np.nan), "--", color=COLOURS[0], label=label)


def _ends(ax: Axes, fit: Fit, back: Map) -> None:
    """Draw the outermost censoring value on each side; nothing past it could have been seen."""
    sample = fit.sample
    y, label = sample.to_response(sample.y), words(sample).end
    for side in (1, -1) if sample.low is None else ():
        censored = side * y[sample.sides == side]
        if censored.size and (side * y > censored.max()).mean() < 0.01:
            height = float(back(side * censored.max()))
            ax.axhline(height, color=GREY, linestyle=":", linewidth=1, label=label)
            label = ""
