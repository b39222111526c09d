"""What all the pictures share: axes, colours, labels and legends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..._errors import MissingExtraError, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
GREY = "0.4"


def axes_for(ax: Axes | None, xlabel: str, ylabel: str, height: float = 4.0) -> Axes:
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise MissingExtraError.naming("Plotting", "plot") from error
        ax = plt.subplots(figsize=(6.0, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=shown(xlabel), ylabel=shown(ylabel))
    return ax


def shown(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text.replace("$", r"\$")


def legend(ax: Axes) -> None:
    """Above the axes, where it covers nothing."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4 if len(ax.get_legend_handles_labels()[1]) % 4 == 0 else 3,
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
