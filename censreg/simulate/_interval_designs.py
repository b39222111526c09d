"""Designs with intervals, delayed entry and truncation.

In all of them ``log T = 1 + 0.5 x - 0.4 g + (0.5 + slope x) error``, with x uniform on (-1, 1)
and g a fair coin. The error has mean 0 and variance 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.random import Generator

Draw = Callable[[int, Generator], pd.DataFrame]
Observe = Callable[[pd.DataFrame, Generator], pd.DataFrame]

_INTERVALS = "Surv(log(lower), log(upper), type='interval2') ~ x + g"
_ENTRY = "Surv(log(start), log(stop), event) ~ x + g"
_TRUNCATED = "Truncated(log(time), left=0.3) ~ x + g"


def _draw(observe: Observe, slope: float, skewed: bool, n: int, rng: Generator) -> pd.DataFrame:
    x, g = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    errors = rng.standard_exponential(n) - 1 if skewed else rng.standard_normal(n)
    time = np.exp(1 + 0.5 * x - 0.4 * g + (0.5 + slope * x) * errors)
    return observe(pd.DataFrame({"time": time, "x": x, "g": g}), rng)


def _truth(slope: float, skewed: bool, tau: float | None) -> dict[str, float]:
    shift = 0.0
    if tau is not None:
        shift = float(-np.log1p(-tau) - 1) if skewed else NormalDist().inv_cdf(tau)
    return {"Intercept": 1 + 0.5 * shift, "x": 0.5 + slope * shift, "g": -0.4}


def _visits(
    gaps: Sequence[tuple[float, float]], frame: pd.DataFrame, rng: Generator
) -> pd.DataFrame:
    """Each gap before a visit is uniform between its two numbers."""
    visits = np.cumsum([rng.uniform(low, high, len(frame)) for low, high in gaps], axis=0)
    passed = visits < frame["time"].to_numpy()
    lower, upper = np.where(passed, visits, 0), np.where(passed, np.inf, visits)
    return frame.assign(lower=lower.max(axis=0), upper=upper.min(axis=0))


def _entry(frame: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    start = np.maximum(rng.uniform(-1, 3, len(frame)), 0)
    end, time = start + rng.uniform(1, 8, len(frame)), frame["time"]
    frame = frame.assign(start=start, stop=np.minimum(time, end), event=1 * (time <= end))
    return frame[time > start].reset_index(drop=True)


def _truncate(frame: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    return frame[np.log(frame["time"]) > 0.3].reset_index(drop=True)


def _design(
    formula: str, observe: Observe, slope: float, skewed: bool, text: str
) -> tuple[str, Draw, Callable[[float | None], dict[str, float]], str]:
    errors = "exponential errors" if skewed else "normal errors"
    text = f"{text}; {errors}" + " whose scale grows with x" * bool(slope)
    return formula, partial(_draw, observe, slope, skewed), partial(_truth, slope, skewed), text


_EIGHT, _ONCE = partial(_visits, [(0.4, 1.6)] * 8), partial(_visits, [(0.3, 6.0)])
_TWICE = partial(_visits, [(0.9, 1.1), (8.0, 10.0)])
DESIGNS = {
    "visits": _design(_INTERVALS, _EIGHT, 0.15, False, "Eight irregular visits"),
    "visits_skewed": _design(_INTERVALS, _EIGHT, 0, True, "Eight irregular visits"),
    "visits_wide": _design(_INTERVALS, _TWICE, 0, True, "An early and a late visit"),
    "current_status": _design(_INTERVALS, _ONCE, 0, True, "One inspection"),
    "entry": _design(_ENTRY, _entry, 0.15, False, "Delayed entry"),
    "truncated": _design(_TRUNCATED, _truncate, 0, False, "Truncation on the left"),
}
