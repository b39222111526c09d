"""How a fit's standard errors are to be got."""

from __future__ import annotations

from dataclasses import dataclass

GIVEN = "replicate weights"
"""The kind of error of a survey that brings its own replicates."""


@dataclass(frozen=True)
class Plan:
    se: str
    n_boot: int
    seed: int
    n_jobs: int | None
    progress: bool | None
    widens: bool = True
    """Whether errors and intervals allow for resting on few rows or clusters."""
    weighs_rows: bool = True
    """Whether that allowance takes exact account of the rows' weights."""
    automatic: bool = False
    """Whether `se` is only the default, which a large sample may replace by a cheaper kind."""
