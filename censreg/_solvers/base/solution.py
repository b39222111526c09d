"""What every solver returns."""

from __future__ import annotations

from dataclasses import dataclass, field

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
