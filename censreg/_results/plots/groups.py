"""Curves by group, with their bands and the numbers at risk."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._response import Response
from ..._types import Array
from .canvas import COLOURS, axes_for, legend, logarithmic, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE = 13
"""The height of a line of the numbers at risk, in points."""


class Line(NamedTuple):
    label: str
    times: Array
    heights: Array
    low: Array
    high: Array


def curves_by_group(
    lines: Sequence[Line],
    risks: Mapping[str, tuple[Response, Array]],
    xlabel: str,
    ylabel: str,
    is_logged: bool,
    ax: Axes | None,
) -> Axes:
    """`risks` has each group's rows and their counts."""
    ax = axes_for(ax, xlabel, ylabel, 4 + 0.2 * (len(risks) + bool(risks)))
    for k, (label, times, heights, low, high) in enumerate(lines):
        colour, style = COLOURS[k % len(COLOURS)], ("-", "--", ":")[k // len(COLOURS) % 3]
        ax.step(times, heights, style, where="post", color=colour, label=shown(label) or None)
        ax.fill_between(times, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
    ax.set_ylim(0, 1.03 if max(np.nanmax(line.heights) for line in lines) > 0.6 else None)
    if is_logged and min(line.times[0] for line in lines) > 0:
        logarithmic(ax, "x")
    if risks:
        _numbers_at_risk(ax, risks, coloured=len(risks) == len(lines))
    if lines[0].label:
        legend(ax)
    return ax


def _numbers_at_risk(ax: Axes, risks: Mapping[str, tuple[Response, Array]], coloured: bool) -> None:
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]

    def write(text: str, line: int, time: float | None = None, colour: str = "black") -> None:
        ax.annotate(
            shown(text),
            (0 if time is None else time, 0),
            (-12 if time is None else 0, -42 - _LINE * line),
            xycoords=("axes fraction" if time is None else "data", "axes fraction"),
            textcoords="offset points",
            ha="right" if time is None else "center",
            size="small",
            color=colour,
            annotation_clip=False,
        )

    write("At risk", 0)
    for k, (label, (rows, counts)) in enumerate(risks.items()):
        colour = COLOURS[k % len(COLOURS)] if coloured else "black"
        write(label, k + 1, None, colour)
        for tick in ticks:
            entered = True if rows.entry is None else rows.entry <= tick
            write(f"{counts @ ((rows.y >= tick) & entered):,.0f}", k + 1, tick, colour)
