"""Matplotlib pictures. Each takes `ax` and returns it."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import FitError, InputError, MissingExtraError, check_choice
from .._formula.design import Design
from .._sample import TIE
from .._solvers.product_limits.residuals import kaplan_meier
from .._types import Array
from .summary import target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .result import Result

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX"
_GREY = "0.4"
_MOST_POINTS = 5000


def _axes(ax: Axes | None, xlabel: str, ylabel: str, height: float = 4.0) -> Axes:
    if ax is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise MissingExtraError.naming("Plotting", "plot") from error
        ax = plt.subplots(figsize=(6.0, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=_text(xlabel), ylabel=_text(ylabel))
    return ax


def _text(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text.replace("$", r"\$")


def _legend(ax: Axes) -> None:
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


def _slopes(names: Sequence[str]) -> list[str]:
    return [name for name in names if name != "Intercept"] or list(names)


def _term(term: str | None, names: Any) -> str:
    if term is None:
        return _slopes(names)[0]
    by_squeezed = {name.replace(" ", ""): name for name in names}
    return by_squeezed.get(str(term).replace(" ", "")) or check_choice("term", term, list(names))


def plot_result(
    result: Result, kind: str, x: str | None, term: str | None, alpha: float, ax: Axes | None
) -> Axes:
    check_choice("kind", kind, ("fit", "residuals", "censoring", "draws"))
    if x is not None:
        check_choice("x", x, list(result._fit.record.columns))
    if kind != "censoring" and not result._fit.has_estimate:
        raise FitError(f"There is no estimate to plot. {' '.join(result._fit.report.warnings)}")
    if kind == "fit":
        return _fit(result, x, alpha, ax)
    return _draws(result, term, alpha, ax) if kind == "draws" else _curves(result, kind, x, ax)


def _typical(design: Design, name: str) -> Any:
    values = design.columns[name]
    return values.median() if design.levels(name) is None else values.mode().iloc[0]


def _fit(result: Result, x: str | None, alpha: float, ax: Axes | None) -> Axes:
    fit = result._fit
    design = fit.record.design
    if not design.uses:
        raise InputError("The formula has no variable to plot against. Try plot('residuals').")
    x = x or next((name for name in design.uses if design.levels(name) is None), None)
    x = x or next(iter(design.uses))
    values, levels = design.columns[x], design.levels(x)
    held = {name: _typical(design, name) for name in design.uses if name != x}
    steps = (values.max() - values.min()) * np.linspace(0, 1, 200)[:-1] if levels is None else []
    grid = levels or [*(values.min() + step for step in steps), values.max()]
    band = result.get_prediction(pd.DataFrame({x: grid, **held})).summary_frame(alpha)
    middle, low, high = (
        band[name].to_numpy() for name in ("mean", "mean_ci_lower", "mean_ci_upper")
    )
    rows = result.resid_frame()
    y = rows["resid"].to_numpy() + result.fittedvalues.to_numpy()
    if fit.sample.panel is not None:  # put the curve at the height of the average unit
        middle, low, high = (line + rows["resid"].mean() for line in (middle, low, high))

    remark = ", ".join(f"{name} = {_text(value)}" for name, value in held.items())
    remark = remark if len(remark) < 70 else "typical values of the other variables"
    shown = f"{x}\n" + textwrap.fill(f"(fit at {remark})", 55)
    ax = _axes(ax, shown if held else x, fit.record.response)
    places = values.to_numpy()
    if levels:
        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
        places = pd.Index(levels).get_indexer(values) + jitter
        ax.set_xticks(range(len(levels)), [_text(level) for level in levels])
        ax.set_xlim(-0.6, len(levels) - 0.4)
    thinned = np.arange(y.size) % (y.size // _MOST_POINTS + 1) == 0
    for side, marker, label in (
        ("no", "o", "observed"),
        ("right", "^", "right-censored"),
        ("left", "v", "left-censored"),
    ):
        at = (rows["censored"] == side).to_numpy() & thinned
        if at.any():
            face, edge = (_GREY, "none") if side == "no" else ("none", _COLOURS[1])
            ax.scatter(
                places[at],
                y[at],
                s=18,
                marker=marker,
                facecolors=face,
                edgecolors=edge,
                linewidths=0.8,
                alpha=0.7,
                label=label,
            )
    label = f"{target(fit).removeprefix('conditional ')}, {1 - alpha:.0%} interval"
    if levels:
        ax.errorbar(
            range(len(levels)),
            middle,
            [middle - low, high - middle],
            fmt="s",
            color=_COLOURS[0],
            capsize=4,
            linewidth=2,
            label=label,
        )
    else:
        ax.plot(grid, middle, color=_COLOURS[0], linewidth=2, label=label)
        ax.fill_between(grid, low, high, color=_COLOURS[0], alpha=0.15, linewidth=0)
    _legend(ax)
    return ax


def _groups(result: Result, x: str | None) -> dict[str, Array]:
    """Masks over the sorted rows: a factor's levels, or the thirds of a continuous variable."""
    sample = result._fit.sample
    if x is None:
        return {"": np.ones(sample.n, bool)}
    design = result._fit.record.design
    values, levels = design.columns[x].iloc[sample.order], design.levels(x)
    if levels:
        return {f"{x} = {_text(level)}": (values == level).to_numpy() for level in levels}
    thirds = pd.qcut(values, 3, labels=False, duplicates="drop").fillna(0)
    masks = [(thirds == k).to_numpy() for k in np.unique(thirds)]
    return {f"{x} {_text(values[at].min())} to {_text(values[at].max())}": at for at in masks}


def _curves(result: Result, kind: str, x: str | None, ax: Axes | None) -> Axes:
    fit = result._fit
    sample = fit.sample
    if sample.lower is not None:
        raise InputError("A Kaplan-Meier curve needs censoring on one side only. Try plot('fit').")
    side = ">" if sample.sign > 0 else "<"
    if kind == "residuals":
        ax = _axes(ax, "Residual, e", f"P(error {side} e), Kaplan-Meier")
        times, occurs = (
            sample.sign * result.resid.to_numpy()[sample.order] / sample.scale,
            sample.event,
        )
    else:
        ax = _axes(
            ax,
            fit.record.response,
            "Chance of not yet being censored (Kaplan-Meier)",
        )
        times, occurs = sample.y - 2 * TIE * sample.event, ~sample.event  # tied events go first
    for k, (label, at) in enumerate(_groups(result, x).items()):
        curve = kaplan_meier(times[None, at], occurs[at], sample.weights[None, at], efron=False)
        places = sample.to_response(curve.values[0]) - (kind == "residuals") * sample.to_response(
            np.zeros(1)
        )
        heights, colour = 1 - np.cumsum(curve.mass[0]), _COLOURS[k % len(_COLOURS)]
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
        _legend(ax)
    return ax


def _draws(result: Result, term: str | None, alpha: float, ax: Axes | None) -> Axes:
    term = _term(term, result.params.index)
    draws, estimate = result.draws[term], result.params[term]
    quartiles = draws.quantile([0.25, 0.75]).to_numpy()
    near = draws.between(
        *(quartiles + 4 * (np.ptp(quartiles) or np.ptp(draws)) * np.array([-1, 1]))
    )
    hidden = "" if near.all() else f" ({(~near).sum()} of {near.size} replicates lie off the scale)"
    ax = _axes(ax, term + hidden, "Replicates")
    ax.hist(draws[near], bins=40, color=_COLOURS[0], alpha=0.55, edgecolor="white", linewidth=0.5)
    ax.axvline(estimate, color="black", label="estimate")
    for k, bound in enumerate(result.conf_int(alpha).loc[term]):
        ax.axvline(
            bound,
            color="black",
            linestyle="--",
            linewidth=1,
            label=None if k else f"{1 - alpha:.0%} interval",
        )
    _legend(ax)
    return ax


def _estimate(result: Result, term: str, alpha: float) -> list[float]:
    """The coefficient and its bounds, which are NaN if resampling failed."""
    try:
        return [result.params[term], *result.conf_int(alpha).loc[term]]
    except FitError:
        return [result.params[term], np.nan, np.nan]


def quantile_process(
    results: Mapping[float, Result], term: str | None, alpha: float, ax: Axes | None
) -> Axes:
    taus = sorted(results)
    term = _term(term, results[taus[0]].params.index)
    middle, low, high = np.array([_estimate(results[tau], term, alpha) for tau in taus]).T
    ax = _axes(ax, "Quantile, \N{GREEK SMALL LETTER TAU}", f"Coefficient of {term}")
    ax.plot(taus, middle, "o-", color=_COLOURS[0], markersize=4, label="estimate")
    ax.fill_between(
        taus,
        low,
        high,
        color=_COLOURS[0],
        alpha=0.15,
        linewidth=0,
        label=f"{1 - alpha:.0%} pointwise interval",
    )
    doubtful = np.array([bool(results[tau]._fit.report.warnings) for tau in taus]) & ~np.isnan(
        middle
    )
    if doubtful.any():
        ax.plot(
            np.array(taus)[doubtful],
            middle[doubtful],
            "o",
            color=_COLOURS[1],
            markerfacecolor="white",
            markersize=7,
            label="doubtful: see the summary",
        )
    if term != "Intercept":
        ax.axhline(0, color=_GREY, linewidth=0.8, linestyle=":")
    _legend(ax)
    return ax


def forest(
    results: Mapping[str, Result], terms: str | Sequence[str] | None, alpha: float, ax: Axes | None
) -> Axes:
    names = list(dict.fromkeys(name for result in results.values() for name in result.params.index))
    chosen = [terms] if isinstance(terms, str) else terms or _slopes(names)
    chosen = [_term(term, names) for term in chosen]
    height = 1.5 + 0.2 * len(chosen) * (len(results) + 1)
    ax = _axes(ax, f"Coefficient and {1 - alpha:.0%} interval", "", height)
    for k, (label, result) in enumerate(results.items()):
        rows = [row for row, term in enumerate(chosen) if term in result.params.index]
        if rows:
            middle, low, high = np.array([_estimate(result, chosen[row], alpha) for row in rows]).T
            places = np.array(rows) + (k - (len(results) - 1) / 2) / (len(results) + 1)
            ax.errorbar(
                middle,
                places,
                xerr=[middle - low, high - middle],
                markersize=5,
                label=_text(label),
                fmt=_MARKERS[k % len(_MARKERS)],
                color=_COLOURS[k % len(_COLOURS)],
            )
    ax.axvline(0, color=_GREY, linewidth=0.8, linestyle=":")
    ax.set_yticks(range(len(chosen)), [_text(term) for term in chosen])
    ax.set_ylim(len(chosen) - 0.5, -0.5)
    _legend(ax)
    return ax
