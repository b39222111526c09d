"""Set a stored study beside the figures that its paper prints."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

HERE = Path(__file__).parent
KEYS = ["design", "n", "method", "coefficient"]
APART = 3
"""Figures differ when they are more than this many Monte Carlo errors apart."""
MARKS = {"agrees": "", "differs": " †", "undecided": " ?"}


def printed(name):
    return pd.read_csv(HERE / "printed" / f"{name}.csv")


def _as_printed(ours):
    """Add the measures that only some papers use."""
    ours = ours.assign(sd=np.sqrt(ours.variance))
    ours["sd_mcse"] = ours.variance_mcse / (2 * ours.sd)
    if "alpha" in ours:
        for level in (95, 90):
            at = ours[np.isclose(ours.alpha, 1 - level / 100)][[*KEYS, "coverage", "coverage_mcse"]]
            at.columns = [*KEYS, f"coverage_{level}", f"coverage_{level}_mcse"]
            ours = ours.merge(at, how="left", on=KEYS)
    two = ours[(ours.design == "uc_6") & (ours.coefficient != "Intercept")]
    slopes = two.assign(coefficient="slopes", bias=two.bias.abs()).groupby(KEYS).mean()
    return pd.concat([ours, slopes.reset_index()]).drop_duplicates(KEYS)


def _sizes(cells, rounding):
    """The lesser of the two studies' figures; for a bias, of their spreads in the same row."""
    sizes = np.minimum(cells.printed + rounding, cells.ours)
    spreads = sizes.where(cells.measure.isin(["rmse", "sd"]))
    spreads = spreads.fillna(np.sqrt(sizes.where(cells.measure == "variance")))
    by_row = spreads.groupby([cells[key] for key in KEYS]).transform("min")
    return sizes.mask(cells.measure.str.endswith("bias"), by_row)


def verdicts(cells, rounding):
    """Whether each figure "agrees", "differs" or is "undecided".

    The paper's own Monte Carlo error is taken to equal ours. Where the allowance for both is as
    large as what is measured, a figure twice as large would pass too, so passing decides nothing.
    """
    allowance = APART * np.sqrt(2) * cells.mcse
    differs = (cells.ours - cells.printed).abs() - rounding > allowance
    precise = allowance < _sizes(cells, rounding)
    return np.select([differs, precise], ["differs", "agrees"], "undecided")


def beside(name, last_digit, study=None):
    """One row for each printed figure, with ours, its Monte Carlo error, and the verdict.

    Another `study` than the paper's own may cover only some of the figures.
    """
    ours = _as_printed(pd.read_csv(HERE / "results" / f"{study or name}.csv")).set_index(KEYS)
    cells = printed(name).melt(KEYS, var_name="measure", value_name="printed").dropna()
    if study:
        cells = cells.merge(ours.index.to_frame(index=False))
    found = [
        ours.loc[tuple(row[KEYS]), [row.measure, f"{row.measure}_mcse"]].to_list()
        for _, row in cells.iterrows()
    ]
    cells[["ours", "mcse"]] = np.array(found, dtype=float)
    rounding = np.where(cells.measure == "sd", 0.01, last_digit) / 2
    return cells.assign(verdict=verdicts(cells, rounding))


def agreement(cells, by="method"):
    """How many of the printed figures ours match, and how many are undecided."""

    def tally(found):
        undecided = (found == "undecided").sum()
        agreeing = f"{(found == 'agrees').sum()} of {found.size}"
        return f"{agreeing}, {undecided} undecided" if undecided else agreeing

    return cells.groupby(["design", by], sort=False).verdict.agg(tally).unstack(sort=False)


def with_readings(cells, readings):
    """Our figures, each method's followed by those that the paper's way of computing gives."""
    theirs = readings.assign(method=readings.method + ", the paper's way")
    return pd.concat([cells, theirs]).sort_values(KEYS, kind="stable")


def table(cells, designs):
    """Each entry is ours ± its Monte Carlo error (the printed figure), and its verdict's mark."""
    cells = cells[cells.design.str.fullmatch(designs)]
    entries = [
        f"{row.ours:.3f} ± {row.mcse:.3f} ({row.printed:g}){MARKS[row.verdict]}"
        for row in cells.itertuples()
    ]
    keys = [key for key in KEYS if key == "method" or cells[key].nunique() > 1]
    wide = cells.assign(entry=entries).pivot_table("entry", keys, "measure", "first", sort=False)
    return wide.rename_axis(columns=None)


def plot(cells, measure):
    """Ours against the printed figures; points on the line agree."""
    cells = cells[cells.measure == measure]
    ax = plt.subplots(figsize=(6, 4.5), layout="constrained")[1]
    groups = cells.groupby(cells.method.str.split().str[0], sort=False)
    for (method, some), marker in zip(groups, "osD^vPX*", strict=False):
        ax.scatter(some.printed, some.ours, s=16, marker=marker, alpha=0.7, label=method)
    ax.axline((0.1, 0.1), (0.2, 0.2), color="0.4", linewidth=0.8)
    scale = "log" if (cells.printed > 0).all() else "linear"
    words = measure.replace("_", " ")
    ax.set(xlabel=f"Printed {words}", ylabel=f"Our {words}", xscale=scale, yscale=scale)
    if scale == "log":
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(fontsize="small")
    return ax
