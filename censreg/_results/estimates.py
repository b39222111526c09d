"""Estimates with their errors, intervals and doubts, as frames, tables and plots show them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, check_count, nearest
from .._fitting.fit import Fit
from .._types import Array
from .combinations import Combinations
from .logarithm import log_of_base
from .tables import number, probability

_STARS = (0.05, 0.01, 0.001)


@dataclass(frozen=True)
class Style:
    """How a table is written."""

    digits: int | None = None
    labels: Mapping[str, str] | None = None
    stars: bool = False

    def check(self, names: Sequence[str]) -> None:
        if self.digits is not None:
            check_count("digits", self.digits, 0)
        if self.labels is not None and not isinstance(self.labels, Mapping):
            raise InputError("labels must be a dict from coefficients' names to what is shown.")
        for name in self.labels or ():
            if _squeezed(name) not in map(_squeezed, names):
                raise InputError(
                    f"labels has {name!r}, which is no coefficient. {nearest(name, names)}"
                )

    def label(self, name: str) -> str:
        labels = {_squeezed(key): str(label) for key, label in (self.labels or {}).items()}
        return labels.get(_squeezed(name), name)

    def number(self, value: float, error: float = np.nan) -> str:
        if self.digits is None or not np.isfinite(value):
            return number(value, error)
        return f"{value:.{int(self.digits)}f}"

    def alike(self, values: Sequence[float], error: float) -> list[str]:
        """Numbers to the same decimal place: by default that of the error's second digit."""
        if self.digits is not None or not 1e-5 < error < 1e7:
            return [self.number(value, error) for value in values]
        rounded = replace(self, digits=max(0, 1 - int(np.floor(np.log10(error)))))
        return [rounded.number(value) for value in values]

    def notes(self, said: Iterable[str], names: Iterable[str]) -> list[str]:
        """A table's notes, with its labels for the coefficients' `names`, and a key to stars."""
        notes = list(said)
        for name in names:
            notes = [note.replace(repr(name), repr(self.label(name))) for note in notes]
        key = ", ".join(f"{'*' * k} p < {level}" for k, level in enumerate(_STARS, 1))
        return notes + [f"{key}. An estimate in doubt gets no stars."] * bool(self.stars)


def _squeezed(name: object) -> str:
    return str(name).replace(" ", "")


def wants_ratios(scale: str) -> bool:
    return check_choice("scale", scale, ("response", "original")) == "original"


class Link(NamedTuple):
    """The monotone map `back` from the scale on which intervals are made, and its derivative."""

    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]


LOG = Link(np.exp, np.exp)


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

    def on(self, scale: str, fit: Fit) -> Estimates:
        """As they are, or as ratios."""
        if not wants_ratios(scale):
            return self
        if fit.record.log_base == "log1p":
            raise InputError(
                f"The coefficients of {fit.record.response!r} give no ratios of the response "
                "itself. Leave scale= out, or write the response with log."
            )
        return self.as_ratios(log_of_base(fit))

    def as_ratios(self, unit: float = 1.0) -> Estimates:
        """``exp(unit * value)``, with errors by the delta method."""
        link = Link(lambda b: np.exp(unit * b), lambda b: unit * np.exp(unit * b))
        return replace(self.through(link), title="ratio")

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

    def shown(self, k: int, style: Style) -> str:
        """One estimate with its stars, or the mark that stands in its place."""
        if self.unidentified[k]:
            return self.marks[k]
        starred = bool(style.stars) and not self.marks[k]
        stars = starred * sum(bool(self.pvalues[k] < level) for level in _STARS)
        return style.number(self.values[k], self.errors[k]) + "*" * stars

    def header(self, alpha: float) -> list[str]:
        ends = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        marked = any(self.marks[~self.unidentified])
        return ["", self.title, "std err", "z", "P>|z|", *ends, *["doubt"] * marked]

    def rows(self, style: Style, width: int) -> list[list[str]]:
        """The cells under a `header` of this width."""
        rows = []
        for k, name in enumerate(self.names):
            error, z = self.errors[k], "n/a" if np.isnan(self.z[k]) else f"{self.z[k]:.2f}"
            ends = [style.number(bound, error) for bound in self.bounds[k]]
            rest = [style.number(error), z, probability(self.pvalues[k]), *ends, self.marks[k]]
            rest = [""] * len(rest) if self.unidentified[k] else rest
            rows.append([style.label(name), self.shown(k, style), *rest][:width])
        return rows
