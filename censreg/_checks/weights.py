"""Do the censoring weights, or the curves behind them, rest on too few rows?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._fitting.fit import Fit
from .._sample import weighted_quantile
from .finding import Cause, Finding, Gravity, everything

_SMALLEST_WINDOW = 10
_ROWS_A_COEFFICIENT = 3


def check(fit: Fit) -> Iterator[Finding]:
    weights, model = fit.measures.weights, fit.estimator.censoring
    if weights is not None and weights.effective < 0.5 * weights.rows:
        reason = f"{weights.rows:.0f} weighted rows count as {weights.effective:.0f}"
        text = (
            f"A few rows carry extreme weights: {reason}. The estimate is unstable; "
            "method='rclad' or 'buckley_james' avoids such weights."
        )
        if weights.effective < _ROWS_A_COEFFICIENT * fit.sample.p + 10:
            yield Finding(Cause.WEIGHTS, Gravity.BIASED, text, everything, reason)
        else:
            yield Finding(Cause.WEIGHTS, Gravity.NOTE, text)
    if model is not None and model.variables and model.windows.starts.size > 2:
        windows, counts = model.windows, fit.sample.counts
        sizes = np.diff(windows.starts)
        if counts is not None:
            sizes = np.add.reduceat(counts[windows.rows], windows.starts[:-1])
        users = np.bincount(windows.window, counts, sizes.size)
        size = float(weighted_quantile(sizes, users, 0.5))
        if size < _SMALLEST_WINDOW and not fit.sample.event.all():
            reason = f"the typical row's censoring curve rests on {size:.0f} rows"
            text = (
                f"{reason.capitalize()}, too few to estimate it. Use fewer strata or variables, "
                "or censoring=censreg.RiskScore()."
            )
            yield Finding(Cause.WINDOWS, Gravity.BIASED, text, everything, reason)
