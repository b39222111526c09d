"""Did the solver find a solution?"""

from __future__ import annotations

from collections.abc import Iterator

from .._estimators.step_functions import Equations
from .._fitting.fit import Fit
from .._solvers.base.solution import FAILURES, UNFINISHED
from .._words import ASK
from .finding import Cause, Finding, Gravity, everything


def check(fit: Fit) -> Iterator[Finding]:
    if not fit.has_estimate:
        return
    status, estimator = int(fit.solution.status[0]), fit.estimator
    if not fit.converged:
        remedy = ASK
        if status == UNFINISHED and "max_iter" in fit.method.options:
            remedy = f"It stopped after {fit.solution.steps[0]} iterations; raise max_iter=."
        text = f"This is not a solution of the method's equations: {FAILURES[status]}. {remedy}"
        yield _unsolved(text, FAILURES[status])
    elif isinstance(estimator, Equations):
        if fit.sample.nobs * fit.objective > 2 * estimator.level * (1 - estimator.level):
            yield _unsolved(
                "The estimating equations have no root near the start: at best they miss by more "
                "than their sampling error. Heavy ties or heavy censoring do this; use "
                "method='rclad'.",
                "the equations have no root",
            )
    elif fit.solution.extra.get("no_root", [False])[0]:
        yield _unsolved(
            "The equations have no root near the median fit, as happens when a few rows lie very "
            "far out. The estimate is where they come closest to one; method='rclad' is safer.",
            "the equations have no root near the median fit",
        )


def _unsolved(text: str, reason: str) -> Finding:
    return Finding(Cause.NOT_CONVERGED, Gravity.BIASED, text, everything, reason)
