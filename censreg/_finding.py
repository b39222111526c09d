"""What a check or an estimator can say against a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

import numpy as np

from ._censoring.models import Model, as_code
from ._sample import Sample, outside
from ._types import Array

Touches = Callable[[Array], Array]
"""Tells which of (m, p) whitened combinations of the coefficients are affected."""


class Gravity(IntEnum):
    NOTE = 1
    """Said in the summary."""
    WARNING = 2
    """Also raised as a warning, as all graver findings are."""
    BIASED = 3
    """What it touches keeps its numbers, and is marked."""
    NO_ERROR = 4
    """What it touches has an estimate, but no standard error, p-value or interval."""
    UNIDENTIFIED = 5
    """What it touches has not even an estimate."""


class Cause(StrEnum):
    """The values are the marks on a summary's rows."""

    NOT_CONVERGED = "not converged"
    NOT_REACHED = "not reached"
    EXTRAPOLATED = "extrapolated"
    NO_EVENTS = "no events"
    FEW_ROWS = "too few rows"
    SMALL_LEVELS = "small levels"
    ONE_ROW = "one row"
    ONE_CLUSTER = "one cluster"
    FEW_CLUSTERS = "few clusters"
    WIDE = "wide intervals"
    TIES = "ties"
    ROUNDING = "rounding"
    TAIL = "tail unseen"
    WEIGHTS = "extreme weights"
    WINDOWS = "small windows"
    METHOD = "biased method"
    WEAK = "weak instruments"
    REPLICATES = "failed replicates"
    UNSTABLE = "unstable"
    RIVAL = "rival minimum"
    CENSORING = "censoring"
    NOT_LINEAR = "not linear"
    SPREAD = "unequal spread"
    DISTRIBUTION = "distribution"
    CORRELATED = "correlated effects"
    REMARK = "remark"


@dataclass(frozen=True)
class Call:
    """A method and its options, for the same data and response."""

    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    terms: str | None = None
    """The formula's right side, where it is not that of the fit at hand."""

    def changed(self, **options: Any) -> Call:
        return replace(self, options={**self.options, **options})

    def with_law(self, dist: str) -> Call:
        options = {name: value for name, value in self.options.items() if name != "df"}
        return replace(self, options={**options, "dist": dist})

    def arguments(self, beside: Call | None = None) -> list[str]:
        """As a user would type them. `beside` another call of the method, only those that
        differ."""
        spelt = [
            f"{name}={as_code(value) if isinstance(value, Model) else repr(value)}"
            for name, value in {"method": self.method, **self.options}.items()
        ]
        known = beside.arguments() if beside and beside.method == self.method else []
        return [argument for argument in spelt if argument not in known]


@dataclass(frozen=True)
class Finding:
    cause: Cause
    gravity: Gravity
    text: str
    """The note. ``{names}`` stands for the coefficients that it touches."""
    touches: Touches | None = None
    """None for a finding on the fit as a whole, which marks no coefficient."""
    reason: str = ""
    """A clause for `doubts`."""
    remedy: Call | None = None
    of_the_level: bool = False
    """Whether it spares the slopes, and so the predictions that take the errors' law from them."""


class Alternative(NamedTuple):
    """Another estimate that an estimator has cause to hold against its own."""

    cause: Cause
    reason: str
    """The cause, as a clause."""
    other: Call | Array
    """The call that gives it, or else its standardised coefficients."""
    how: str = ""
    """For coefficients, a phrase that says what they assume."""
    advice: str = ""


def remark(text: str, gravity: Gravity = Gravity.NOTE) -> Finding:
    return Finding(Cause.REMARK, gravity, text)


def biased(
    cause: Cause, text: str, reason: str, use: Call | None = None, touches: Touches | None = None
) -> Finding:
    """A mark on all coefficients, or those that it `touches`, which names the method to `use`."""
    text += f" Use method={use.method!r}." if use else ""
    return Finding(cause, Gravity.BIASED, text, touches or everything, reason, use)


def everything(combinations: Array) -> Array:
    return np.ones(len(combinations), bool)


def with_the_level(sample: Sample) -> Touches:
    """What moves when all fits move alike: the intercept and predictions, but no slope."""
    if sample.constant is None:
        return everything
    level = sample.factor @ sample.constant
    return lambda combinations: outside(combinations, level[:, None] / np.linalg.norm(level))


def any_of(each: Sequence[Touches]) -> Touches:
    return lambda combinations: np.any([one(combinations) for one in each], axis=0)
