"""The one description of a response: what is known of each row's value, and who was sampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Self

import numpy as np

from ._types import Array

INTERVAL = 2
"""In `Response.sides`, a row that lies between two finite ends."""


class Kind(StrEnum):
    """What a method must be able to take. The values stand in messages."""

    FLAGGED = "censoring on one side"
    LIMIT = "one known limit"
    TWO_LIMITS = "a left and a right limit"
    INTERVALS = "intervals"
    ENTRY = "delayed entry or truncation on one side"
    TRUNCATION = "truncation on both sides"
    TRUNCATED_INTERVALS = "intervals or two limits under truncation"


@dataclass(frozen=True, kw_only=True)
class Response:
    """The user's values times `sign`, so that censoring on one side only is on the right.

    Each array has a value for every row. None stands for what the response does not state.
    """

    y: Array
    """The value, or the bound of a censored one, or the middle of an interval."""
    event: Array
    """Whether the row is not censored on the right."""
    sign: float = 1.0
    upper: Array | None = None
    """Each row's limit, where the response states it."""
    lower: Array | None = None
    """The second limit of a response censored on both sides."""
    low: Array | None = None
    high: Array | None = None
    """The ends of intervals: equal for an exact value, and infinite where open."""
    entry: Array | None = None
    """The row was sampled only because its value lies above this,"""
    cutoff: Array | None = None
    """and below this."""

    @property
    def kind(self) -> Kind:
        if self.entry is not None and self.low is not None:
            return Kind.TRUNCATED_INTERVALS
        if self.entry is not None:
            return Kind.ENTRY if self.cutoff is None else Kind.TRUNCATION
        if self.low is not None:
            return Kind.INTERVALS
        if self.lower is not None:
            return Kind.TWO_LIMITS
        return Kind.FLAGGED if self.upper is None else Kind.LIMIT

    @property
    def one_sided(self) -> bool:
        """Whether `y` and `event` say everything, as a Kaplan-Meier estimate needs."""
        return self.kind in (Kind.FLAGGED, Kind.LIMIT)

    @property
    def observed(self) -> Array:
        """Which rows are exact."""
        if self.low is not None:
            return self.low == self.high
        return self.event if self.lower is None else self.event & (self.y > self.lower)

    @property
    def informative(self) -> Array:
        """The rows that count as events. Among intervals there may be no exact row at all."""
        return self.observed if self.low is None else self.event

    @property
    def ends(self) -> tuple[Array, Array]:
        """Between what each row's value lies, whatever the kind."""
        if self.low is not None and self.high is not None:
            return self.low, self.high
        below = self.event & ~self.observed
        return np.where(below, -np.inf, self.y), np.where(self.event, self.y, np.inf)

    def needed_rows(self, events: Array) -> list[Array]:
        """Masks, each of which a level needs a row of: `events`, or an end on either side."""
        return [events] if self.low is None else list(np.isfinite(self.ends))

    @property
    def sides(self) -> Array:
        """1 where the user's response is right-censored, -1 where left, `INTERVAL`, or else 0."""
        sides = int(self.sign) * np.where(self.event, self.observed - 1, 1)
        if self.low is None:
            return sides
        return np.where(self.event & ~self.observed & np.isfinite(self.low), INTERVAL, sides)

    def _arrays(self) -> dict[str, Array]:
        values = {one.name: getattr(self, one.name) for one in fields(Response)}
        return {name: v for name, v in values.items() if isinstance(v, np.ndarray)}

    def take(self, rows: Array) -> Self:
        return replace(self, **{name: v[rows] for name, v in self._arrays().items()})  # type: ignore[arg-type]

    def mapped(self, increasing: Callable[[Array], Array]) -> Self:
        """The same response in other units."""
        values = {name: increasing(v) for name, v in self._arrays().items() if name != "event"}
        return replace(self, **values)  # type: ignore[arg-type]

    def without_idle_limit(self) -> Response:
        """The same rows with one limit, if they have two and none reaches the other."""
        if self.lower is None:
            return self
        if (self.y > self.lower).all():
            return replace(self, lower=None)
        if self.event.all():
            return Response(y=-self.y, event=self.observed, sign=-1.0, upper=-self.lower)
        return self

    def with_exact(self, rows: Array) -> Self:
        """The same, but that these rows are taken as observed at `y`, with no limit or bound."""
        exact = {"y": self.y, "event": True, "low": self.y, "high": self.y}
        exact |= {"upper": np.inf, "cutoff": np.inf, "lower": -np.inf, "entry": -np.inf}
        values = {name: np.where(rows, exact[name], v) for name, v in self._arrays().items()}  # type: ignore[call-overload]
        return replace(self, **values)
