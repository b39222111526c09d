"""Forest plots. The numbers and the doubts stand in a column beside the axes, and cover nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..estimates import Estimates
from ..style import Style
from .canvas import COLOURS, GREY, MARKERS, axes_for, legend, logarithmic, shown, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _beside(found: Estimates, k: int, style: Style) -> str:
    """An estimate with its interval and any doubt, or the mark that stands in its place."""
    if found.unidentified[k]:
        return found.marks[k]
    value, low, high = style.alike([found.values[k], *found.bounds[k]], found.errors[k])
    text = value if np.isnan(found.errors[k]) else f"{value} ({low} to {high})"
    text = text.replace("-", "\N{MINUS SIGN}")
    return f"{text}\n{found.marks[k]}" if found.marks[k] else text


def forest(
    columns: Mapping[str, Estimates],
    names: Sequence[str],
    alpha: float,
    style: Style,
    ax: Axes | None,
) -> Axes:
    """A line for each of `names` in each set of estimates. A doubted one is hollow."""
    count, kinds = len(columns), {found.what for found in columns.values()}
    what = kinds.pop() if len(kinds) == 1 else "Estimate"
    marks = [mark for found in columns.values() for mark in found.marks if mark]
    line = 0.34 if marks or count == 1 else 0.22
    height = 1.2 + line * len(names) * (count + 0.5 * (count > 1))
    ax = axes_for(ax, f"{what} and {100 * (1 - alpha):g}% interval", "", height, width=7.0)
    for j, (label, found) in enumerate(columns.items()):
        own = list(found.names)
        rows = [row for row, name in enumerate(names) if name in own]
        at = rows if own == list(names) else [own.index(names[row]) for row in rows]
        if not at:
            continue
        places = np.array(rows) + (j - (count - 1) / 2) / (count + 0.5)
        marker, colour = MARKERS[j % len(MARKERS)], COLOURS[j % len(COLOURS)]
        values, doubted = found.values[at], found.marks[at] != ""
        reach = np.abs(found.bounds[at].T - values)
        ax.errorbar(values, places, xerr=reach, fmt=marker, c=colour, ms=5, label=shown(label))
        if doubted.any():
            ax.plot(values[doubted], places[doubted], marker, c=colour, mfc="w", ms=5, zorder=3)
        for place, k in zip(places, at, strict=True):
            text, where = shown(_beside(found, k, style)), ax.get_yaxis_transform()
            ink = colour if count > 1 else "black"
            ax.text(1.03, place, text, transform=where, va="center", size="small", c=ink)
    ratios = all(found.title == "ratio" for found in columns.values())
    if any(found.tested for found in columns.values()):
        ax.axvline(int(ratios), color=GREY, linewidth=0.8, linestyle=":")
    if ratios:
        logarithmic(ax, "x")  # so that a half and a double lie equally far from 1
    ax.set_yticks(range(len(names)), [wrapped(style.label(name), 32) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    if any(columns):
        legend(ax)
    return ax
