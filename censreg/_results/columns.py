"""Several sets of estimates as the columns of one table, each estimate over its error."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._fitting.fit import Fit
from .combinations import Combinations
from .estimates import Estimates
from .parameters import further_estimates
from .style import Style, plain
from .tables import Marked, Row


@dataclass(frozen=True)
class Column:
    """What a table needs of a fit, of margins or of any other set of estimates."""

    title: str
    parts: Callable[[float, str], list[Estimates]]
    """For an alpha and a scale: the estimates, then those of a model's further parts."""
    about: Mapping[str, str]
    notes: Sequence[str] = ()
    absorbed: Sequence[str] = ()
    """The factors whose effects were fitted and are not reported."""
    fit: Fit | None = None
    """The fit whose likelihood belongs under these estimates."""


def fit_column(coefficients: Combinations) -> Column:
    fit, sample, details = (
        coefficients.fit,
        coefficients.fit.sample,
        coefficients.fit.report.details,
    )
    about = {
        "Method": fit.method_name,
        "Response": fit.record.response,
        "Estimates": fit.target.removeprefix("conditional "),
        "Rows": f"{sample.nobs:,}",
        "Censored": f"{sample.count(sample.sides != 0):,}",
        "Std errors": coefficients.assessment.inference.kind
        + ", clustered" * (fit.record.cluster_label is not None and sample.cluster is not None),
    }
    if "dist" in details:
        about["Distribution"] = details["dist"]
    if "scale" in details:
        about["Scale"] = f"{details['scale']:.4g}"
    return Column(
        fit.method_name + ("" if fit.tau in (None, 0.5) else f" {fit.tau:g}"),
        lambda alpha, scale: [
            Estimates.shown(coefficients, alpha, scale),
            *further_estimates(coefficients.assessment, alpha, "normal", scale != "response"),
        ],
        about,
        coefficients.assessment.notes(coefficients.verdicts),
        [f"{label} effects" for label in fit.record.levels]
        if sample.absorbed
        else ["Unit effects"] * (sample.panel is not None),
        fit,
    )


def _in_brackets(shown: Estimates, k: int, style: Style) -> str:
    """What stands under an estimate: its error, or a ratio's interval."""
    error = shown.errors[k]
    if shown.unidentified[k]:
        return ""
    if shown.title != "ratio" or np.isnan(error):
        return f"({style.number(error)})"
    return f"({', '.join(style.number(end, error) for end in shown.bounds[k])})"


class SideBySide:
    """Rows are matched by name, in any spelling, or by the label that the user gave them."""

    def __init__(
        self, columns: Mapping[str, Column], scale: str, style: Style, alpha: float = 0.05
    ) -> None:
        self._columns, self._style = columns, style
        given = {label: column.parts(alpha, scale) for label, column in columns.items()}
        style.rows([name for parts in given.values() for part in parts for name in part.names])
        spellings: dict[tuple[str, int], str] = {}

        def respelt(part: Estimates) -> Estimates:
            seen: dict[str, int] = defaultdict(int)  # rows of one column never merge
            names = []
            for name in part.names:
                key = plain(style.label(name))
                seen[key] += 1
                names.append(spellings.setdefault((key, seen[key]), name))
            return replace(part, names=names)

        self.parts = {label: list(map(respelt, parts)) for label, parts in given.items()}
        self.names = list(dict.fromkeys(spellings.values()))
        self.kept = replace(style, labels=None).rows(self.names)

    def _own(self, label: str) -> list[str]:
        return [name for part in self.parts[label] for name in part.names]

    def blocks(self) -> list[list[Row]]:
        """Two rows for each name: first the formula's coefficients, then any further parts."""
        cells: dict[tuple[str, str], tuple[Marked, str]] = {}
        for label, parts in self.parts.items():
            for part in parts:
                for k, name in enumerate(part.names):
                    both = part.cell(k, self._style), _in_brackets(part, k, self._style)
                    cells[name, label] = both
        first = {name for parts in self.parts.values() for name in parts[0].names}
        blocks: list[list[Row]] = [[], []]
        for name in self.kept:
            above, below = zip(*(cells.get((name, k), ("", "")) for k in self.parts), strict=True)
            blocks[name not in first] += [[self._style.label(name), *above], ["", *below]]
        return blocks

    def brackets(self) -> str:
        """What the brackets hold, in words."""
        ratios = {part.title == "ratio" for parts in self.parts.values() for part in parts}
        if len(ratios) > 1:
            return "standard errors, or 95% intervals of ratios, in brackets"
        return (
            "95% intervals of ratios in brackets" if any(ratios) else "standard errors in brackets"
        )

    def left_out(self, label: str) -> list[str]:
        """The terms of one column that `keep` or `drop` took out of the table."""
        return self._style.left_out(self._own(label), self.kept)

    def not_shown(self) -> list[str]:
        absent = self._style.left_out(self.names, self.kept)
        return [f"Not shown: {', '.join(absent)}."] if absent else []

    def notes(self) -> list[str]:
        """Each note once, after the columns that it is about."""
        about = defaultdict(list)
        for label, column in self._columns.items():
            for note in column.notes:
                about[note].append(label)
        return [f"{', '.join(labels)}: {note}" for note, labels in about.items()]
