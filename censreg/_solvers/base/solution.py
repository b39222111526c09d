"""What every solver returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._types import Array

CONVERGED, UNFINISHED, SINGULAR, UNBOUNDED = range(4)

FAILURES = {
    UNFINISHED: "the solver did not converge",
    SINGULAR: "the objective is flat, so some coefficient is not identified",
    UNBOUNDED: "the data do not reach the estimate",
}


@dataclass(frozen=True)
class Solutions:
    """One solution for each of B weight vectors."""

    beta: Array
    """Standardised coefficients, (B, p)."""
    status: Array
    """`CONVERGED` or a key of `FAILURES`, (B,)."""
    steps: Array
    """Pivots, iterations or evaluations, (B,)."""
    extra: dict[str, Array] = field(default_factory=dict)
    """What else a method finds on the way; the first axis is B."""

    @classmethod
    def joined(cls, parts: Sequence[Solutions]) -> Solutions:
        arrays = zip(*((one.beta, one.status, one.steps) for one in parts), strict=True)
        beta, status, steps = map(np.concatenate, arrays)
        extra = {
            name: np.concatenate([one.extra[name] for one in parts]) for name in parts[0].extra
        }
        return cls(beta, status, steps, extra)


class Answers(NamedTuple):
    """The arrays of `Solutions`, for a kernel to fill."""

    beta: Array
    """The starts, and then the solutions, (B, p)."""
    status: Array
    steps: Array

    @classmethod
    def starting_at(cls, start: Array | None, count: int, p: int) -> Answers:
        """From `start`, (p,) or (B, p), or else from 0."""
        beta = np.zeros((count, p))
        beta[:] = 0.0 if start is None else start
        return cls(beta, np.full(count, UNFINISHED), np.zeros(count, np.int64))

    def solutions(self, **extra: Array) -> Solutions:
        return Solutions(self.beta, self.status, self.steps, extra)
