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


def beside(name, last_digit, study=None):
    """One row for each printed figure, with ours, its Monte Carlo error, and their distance z.

    The paper's own Monte Carlo error is taken to equal ours, and its rounding is allowed for.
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
    gap = np.maximum((cells.ours - cells.printed).abs() - rounding, 0)
    return cells.assign(z=gap / (np.sqrt(2) * cells.mcse))


def agreement(cells, by="method"):
    """How many of the printed figures ours match."""
    close = (cells.z <= APART).groupby([cells.design, cells[by]], sort=False)
    counts = close.sum().astype(str) + " of " + close.size().astype(str)
    return counts.unstack(sort=False)


def table(cells, designs):
    """Each entry is ours ± its Monte Carlo error (the printed figure); † marks a difference."""
    cells = cells[cells.design.str.fullmatch(designs)]
    entries = [
        f"{row.ours:.3f} ± {row.mcse:.3f} ({row.printed:g}){' †' * (row.z > APART)}"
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
