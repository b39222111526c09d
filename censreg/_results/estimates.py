"""Estimates with their errors, intervals and doubts, as frames, tables and plots show them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice
from .._fitting.fit import Fit
from .._types import Array
from .combinations import Combinations
from .logarithm import log_of_base
from .style import Style
from .tables import Grid, Marked, Row, Table, probability


def wants_ratios(scale: str) -> bool:
    return check_choice("scale", scale, ("response", "original", "hazard")) != "response"


class Link(NamedTuple):
    """The monotone map `back` from the scale on which intervals are made, and its derivative."""

    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]


LOG = Link(np.exp, np.exp)
TANH = Link(np.tanh, lambda x: np.cosh(x) ** -2.0)
LOGIT = Link(lambda x: 0.5 + np.tanh(x / 2) / 2, lambda x: 0.25 / np.cosh(x / 2) ** 2)


@dataclass(frozen=True)
class Estimates:
    """Each array has a row for each name. A value that the data do not identify is NaN."""

    names: Sequence[str]
    values: Array
    errors: Array
    z: Array
    pvalues: Array
    bounds: Array
    doubts: Array
    marks: Array
    """The doubts' causes, without their reasons."""
    unidentified: Array
    title: str = "coef"
    """The name of the values' column in a frame: "coef", or "ratio" for those compared with 1."""
    what: str = "Coefficient"
    """What a paper would head that column with."""
    tested: bool = True
    """False for levels, such as an average survival, which have no hypothesis to test."""

    @classmethod
    def of(
        cls, found: Combinations, alpha: float, kind: str = "normal", names: Sequence[str] = ()
    ) -> Estimates:
        verdicts = found.verdicts
        return cls(
            names or found.fit.sample.names,
            np.where(verdicts.unidentified, np.nan, found.values),
            found.errors_if_any,
            found.z,
            found.pvalues,
            found.intervals(alpha, kind),
            verdicts.doubts(),
            verdicts.doubts(in_full=False),
            verdicts.unidentified,
        )

    @classmethod
    def shown(
        cls, found: Any, alpha: float, scale: str, kind: str = "normal", names: Sequence[str] = ()
    ) -> Estimates:
        """Linear combinations of the coefficients: as they are, or as time or hazard ratios."""
        if scale != "hazard":
            return cls.of(found, alpha, kind, names).on(scale, found.fit)
        ratios = cls.of(found.as_log_hazard(), alpha, kind, names).as_ratios()
        return replace(ratios, what="Hazard ratio")

    def on(self, scale: str, fit: Fit) -> Estimates:
        """As they are, or as ratios."""
        if not wants_ratios(scale):
            return self
        if scale == "hazard":
            raise InputError("scale='hazard' serves a Weibull fit's coefficients and contrasts.")
        if fit.record.log_base == "log1p":
            raise InputError(
                f"The coefficients of {fit.record.response!r} give no ratios of the response "
                "itself. Leave scale= out, or write the response with log."
            )
        return self.as_ratios(log_of_base(fit))

    def as_ratios(self, unit: float = 1.0) -> Estimates:
        """``exp(unit * value)``, with errors by the delta method."""
        link = Link(lambda b: np.exp(unit * b), lambda b: unit * np.exp(unit * b))
        if not self.tested:
            return replace(self.through(link), what=f"{self.what}, on the original scale")
        doubts = np.array(
            [text.replace("this is", "its coefficient is") for text in self.doubts], object
        )
        return replace(self.through(link), title="ratio", what="Ratio", doubts=doubts)

    @np.errstate(over="ignore", invalid="ignore")
    def through(self, link: Link) -> Estimates:
        """The values and intervals mapped back, with errors by the delta method."""
        errors = np.abs(link.slope(self.values)) * self.errors
        bounds = np.sort(link.back(self.bounds), axis=1)
        return replace(self, values=link.back(self.values), errors=errors, bounds=bounds)

    def frame(self) -> pd.DataFrame:
        columns = {
            self.title: self.values,
            "std_err": self.errors,
            "z": self.z,
            "pvalue": self.pvalues,
            "ci_lower": self.bounds[:, 0],
            "ci_upper": self.bounds[:, 1],
            "doubt": self.doubts,
        }
        return pd.DataFrame(columns, list(self.names))

    def cell(self, k: int, style: Style) -> Marked:
        """One estimate with its stars and doubts, or the mark that stands in its place."""
        if self.unidentified[k]:
            return Marked(self.marks[k])
        text = style.number(self.values[k], self.errors[k])
        return Marked(text, style.stars_for(self.pvalues[k]) * self.tested, self.marks[k])


_Cells = Callable[[Estimates, int, Style], dict[str, str | Marked]]


def _screen_row(shown: Estimates, k: int, style: Style) -> dict[str, str | Marked]:
    """On a screen there is room to spell a doubt out beside its row."""
    error, row = shown.errors[k], {"estimate": shown.cell(k, style)._replace(doubts="")}
    if shown.unidentified[k]:
        return dict(row)
    return {
        **row,
        "error": style.number(error),
        "z": ("n/a" if np.isnan(shown.z[k]) else f"{shown.z[k]:.2f}") * shown.tested,
        "p": probability(shown.pvalues[k]) * shown.tested,
        "lower": style.number(shown.bounds[k, 0], error),
        "upper": style.number(shown.bounds[k, 1], error),
        "doubt": shown.marks[k],
    }


def _paper_row(shown: Estimates, k: int, style: Style) -> dict[str, str | Marked]:
    error, p, row = shown.errors[k], shown.pvalues[k], {"estimate": shown.cell(k, style)}
    if np.isnan(error) or shown.unidentified[k]:
        return dict(row)
    return {
        **row,
        "error": style.number(error),
        "interval": " to ".join(style.number(end, error) for end in shown.bounds[k]),
        "p": "" if np.isnan(p) or not shown.tested else "<0.001" if p < 0.001 else f"{p:.3f}",
    }


def estimates_table(
    title: str,
    parts: Sequence[Estimates],
    alpha: float,
    style: Style,
    facts: Mapping[str, str],
    notes: Sequence[str],
) -> Table:
    """A row for each estimate, with a rule between the `parts`."""
    names = [name for part in parts for name in part.names]
    kept, first = style.rows(names), parts[0]
    place = {name: k for k, name in enumerate(kept)}
    blocks = []
    for part in parts:
        own = [k for k, name in enumerate(part.names) if name in place]
        blocks.append((part, sorted(own, key=lambda k: place[part.names[k]])))
    screen = {"estimate": first.title, "error": "std err", "z": "z", "p": "P>|z|"}
    screen |= {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}
    paper = {"estimate": first.what, "error": "Std. error"}
    paper |= {"interval": f"{100 * (1 - alpha):g}% interval", "p": "p"}
    if any(part.marks[k] and not part.unidentified[k] for part, own in blocks for k in own):
        screen["doubt"] = "doubt"
    if not first.tested:
        screen["estimate"] = "estimate"
        del screen["z"], screen["p"], paper["p"]

    def grid(header: dict[str, str], cells: _Cells) -> Grid:
        def row(part: Estimates, k: int) -> Row:
            own = cells(part, k, style)
            return [style.label(part.names[k]), *(own.get(key, "") for key in header)]

        return ["", *header.values()], [[row(part, k) for k in own] for part, own in blocks]

    absent = style.left_out(names, kept)
    keys = [f"Not shown: {', '.join(absent)}."] * bool(absent) + style.star_key()
    notes = style.worded(notes, names)
    return Table(
        title, *grid(screen, _screen_row), facts, notes, keys=keys, paper=grid(paper, _paper_row)
    )
