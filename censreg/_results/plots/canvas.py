"""What all the pictures share: axes, colours, labels and legends."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..._errors import MissingExtraError, check_choice
from ..style import chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
GREY = "0.4"


def axes_for(
    ax: Axes | None, xlabel: str, ylabel: str, height: float = 4.0, width: float = 6.0
) -> Axes:
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise MissingExtraError.naming("Plotting", "plot") from error
        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=shown(xlabel), ylabel=shown(ylabel))
    return ax


def shown(value: Any) -> str:
    """A value as text that Matplotlib draws as it is. Applying it twice changes nothing."""
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    text = re.sub(r"(?<!\\)\$", r"\\$", text)
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text  # else a legend leaves it out


def wrapped(value: Any, width: int) -> str:
    return textwrap.fill(shown(value), width)


def level_axis(ax: Axes, levels: Sequence[Any]) -> None:
    """Names that are too long to stand side by side are wrapped, or failing that slanted."""
    room = 60 // len(levels)
    words = [word for level in levels for word in shown(level).split()]
    if max(map(len, words), default=0) <= room:
        ax.set_xticks(range(len(levels)), [wrapped(level, max(room, 1)) for level in levels])
    else:
        slant: dict[str, Any] = {
            "rotation": 40 if len(levels) < 16 else 90,
            "rotation_mode": "anchor",
        }
        ax.set_xticks(
            range(len(levels)),
            [wrapped(level, 24 if len(levels) < 7 else 99) for level in levels],
            ha="right",
            size="small",
            **slant,
        )
    ax.set_xlim(-0.6, len(levels) - 0.4)


def logarithmic(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, but with plain numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    axis.set_major_locator(MaxNLocator(6) if high < 5 * low else LogLocator(subs=steps))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:,.10g}")


def legend(ax: Axes) -> None:
    """Above the axes, where it covers nothing, in as many columns as fit."""
    labels = ax.get_legend_handles_labels()[1]
    columns = 4 if len(labels) % 4 == 0 else 3
    while columns > 1 and sum(sorted(len(label) + 6 for label in labels)[-columns:]) > 90:
        columns -= 1
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.2,
        handletextpad=0.4,
    )


def slopes(names: Sequence[str]) -> list[str]:
    return [name for name in names if name != "Intercept"] or list(names)


def named_term(term: str | None, names: Any) -> str:
    if term is None:
        return slopes(names)[0]
    by_squeezed = {name.replace(" ", ""): name for name in names}
    return by_squeezed.get(str(term).replace(" ", "")) or check_choice("term", term, list(names))


def chosen_terms(terms: str | Sequence[str] | None, names: Sequence[str]) -> list[str]:
    """The coefficients asked for; by default all but the intercept."""
    return slopes(names) if terms is None else chosen("terms", terms, names)
