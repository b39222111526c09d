"""Designs for the likelihoods' laws, a hurdle and instruments. In all, x is standard normal."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from .._types import Array

_TIMES = "Surv(log(time), event) ~ x"


def _times(errors: Callable[[int, Generator], Array], n: int, rng: Generator) -> pd.DataFrame:
    """``log T = 1 + 0.5 x + error``, of which about a third is censored."""
    x = rng.standard_normal(n)
    time, end = np.exp(1 + 0.5 * x + errors(n, rng)), rng.uniform(0, 12, n)
    return pd.DataFrame({"x": x, "time": np.minimum(time, end), "event": 1 * (time <= end)})


def _humps(n: int, rng: Generator) -> Array:
    return 0.7 * rng.choice([-1, 1], n) + 0.4 * rng.standard_normal(n)


_LAWS: dict[str, tuple[str, Callable[[int, Generator], Array]]] = {
    "weibull": ("Weibull times of shape 1.5", lambda n, rng: np.log(rng.weibull(1.5, n))),
    "exponential": ("Exponential times", lambda n, rng: np.log(rng.standard_exponential(n))),
    "gengamma": (
        "Generalised gamma times with Q = -0.5",
        lambda n, rng: 0.7 * np.log(rng.standard_gamma(4, n) / 4) / -0.5,
    ),
    "student": ("Student's t(4) errors of the log time", lambda n, rng: 0.6 * rng.standard_t(4, n)),
    "two_humps": ("Two-humped errors of the log time", _humps),
}


def _reporting_delays(n: int, rng: Generator) -> pd.DataFrame:
    x, window = rng.standard_normal(n), rng.integers(2, 15, n)
    day = np.floor(np.exp(1 + 0.5 * x + 0.6 * rng.standard_normal(n)))
    return pd.DataFrame({"x": x, "day": day, "window": window})[day < window].reset_index(drop=True)


def _hurdle(n: int, rng: Generator) -> pd.DataFrame:
    from scipy.special import ndtr, ndtri

    x = rng.standard_normal(n)
    amount = 1 + 0.5 * x + ndtri(rng.uniform(ndtr(-1 - 0.5 * x), 1))
    return pd.DataFrame({"x": x, "y": amount * (0.3 - 0.7 * x + rng.standard_normal(n) > 0)})


def _instrumented(n: int, rng: Generator) -> pd.DataFrame:
    x, z, shared, own = rng.standard_normal((4, n))
    w = 0.7 * z + shared
    return pd.DataFrame(
        {"x": x, "z": z, "w": w, "y": np.maximum(1 + 0.5 * x + w + shared + own / 2, 0)}
    )


_LINE: Mapping[str, float] = {"Intercept": 1.0, "x": 0.5}
DESIGNS: dict[
    str, tuple[str, Callable[[int, Generator], pd.DataFrame], Mapping[str, float], str]
] = {
    **{name: (_TIMES, partial(_times, draw), _LINE, text) for name, (text, draw) in _LAWS.items()},
    "reporting_delays": (
        "Truncated(Surv(log(day), log(day + 1), type='interval2'), right=log(window)) ~ x",
        _reporting_delays,
        _LINE,
        "Log-normal delays in whole days, seen only within each row's window",
    ),
    "hurdle": ("Censored(y, left=0) ~ x", _hurdle, _LINE, "Cragg's model, for hurdle=True"),
    "instrumented": (
        "Censored(y, left=0) ~ x + w",
        _instrumented,
        {**_LINE, "w": 1.0},
        "An endogenous w, for instruments={'w': 'z'}",
    ),
}
