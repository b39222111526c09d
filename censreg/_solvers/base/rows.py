"""A right-censored sample, as kernels take it."""

from __future__ import annotations

from typing import NamedTuple

from ..._types import Array


class Rows(NamedTuple):
    XT: Array
    """The design, with a row for each coefficient, (p, n)."""
    y: Array
    """(n,)"""
    event: Array
    """Whether `y` was observed, (n,)."""

    def take(self, which: Array) -> Rows:
        return Rows(self.XT.take(which, axis=1), self.y[which], self.event[which])
