"""What a check returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import Any

import numpy as np

from .._censoring.models import Model, as_code
from .._fitting.uncertainty import Uncertainty
from .._sample import Sample, outside
from .._types import Array

Touches = Callable[[Array], Array]
"""Tells which of (m, p) whitened combinations of the coefficients are affected."""

MATERIAL = 0.5
"""A bias of this many standard errors makes a 95% interval miss 8% of the time."""
LEVEL = 0.01
"""The level of the tests that every summary makes unasked."""


class Gravity(IntEnum):
    NOTE = 1
    """Said in the summary."""
    WARNING = 2
    """Also raised as a warning, as all graver findings are."""
    BIASED = 3
    """What it touches keeps its numbers, and is marked."""
    NO_ERROR = 4
    """What it touches has an estimate, but no error, p-value or interval."""
    UNIDENTIFIED = 5
    """What it touches has not even an estimate."""


class Cause(StrEnum):
    """The values are the marks on a summary's rows."""

    NOT_CONVERGED = "not converged"
    NOT_REACHED = "not reached"
    EXTRAPOLATED = "extrapolated"
    NO_EVENTS = "no events"
    FEW_ROWS = "too few rows"
    ONE_CLUSTER = "one cluster"
    FEW_CLUSTERS = "few clusters"
    WIDE = "wide intervals"
    TIES = "ties"
    ROUNDING = "rounding"
    TAIL = "tail unseen"
    WEIGHTS = "extreme weights"
    WINDOWS = "small windows"
    METHOD = "biased method"
    REPLICATES = "failed replicates"
    UNSTABLE = "unstable"
    RIVAL = "rival minimum"
    CENSORING = "censoring"
    NOT_LINEAR = "not linear"
    SPREAD = "unequal spread"
    DISTRIBUTION = "distribution"
    REMARK = "remark"


@dataclass(frozen=True)
class Call:
    """A method and its options, for the same formula and data."""

    method: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def arguments(self) -> list[str]:
        options = {"method": self.method, **self.options}
        return [
            f"{k}={as_code(v) if isinstance(v, Model) else repr(v)}" for k, v in options.items()
        ]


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


def everything(combinations: Array) -> Array:
    return np.ones(len(combinations), bool)


def with_the_level(sample: Sample) -> Touches:
    """What moves when all fits move alike: the intercept and predictions, but no slope."""
    if sample.constant is None:
        return everything
    level = sample.factor @ sample.constant
    return lambda combinations: outside(combinations, level[:, None] / np.linalg.norm(level))


def moved_by(shift: Array, uncertainty: Uncertainty, errors: float = MATERIAL) -> Touches:
    """What a `shift` of the standardised coefficients moves by more than so many errors."""
    return lambda combinations: (
        np.abs(combinations @ shift) > errors * uncertainty.errors(combinations)
    )


def any_of(each: Sequence[Touches]) -> Touches:
    return lambda combinations: np.any([one(combinations) for one in each], axis=0)


def moved_by_any(shifts: Sequence[Array], uncertainty: Uncertainty) -> Touches:
    return any_of([moved_by(shift, uncertainty) for shift in shifts])
