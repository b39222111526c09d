"""Designs for the likelihoods' laws, a hurdle, instruments and groups. In all, x is standard
normal."""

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


def _grouped(size: int, correlated: bool, n: int, rng: Generator) -> pd.DataFrame:
    """``y = 1 + 0.5 x + effect + error``, floored at 0, in groups of `size` rows."""
    group = np.arange(n) // size
    effect, own = rng.standard_normal((2, group[-1] + 1))[:, group]
    x = 0.8 * rng.standard_normal(n) + 0.6 * (effect if correlated else own)
    y = np.maximum(1 + 0.5 * x + effect + rng.standard_normal(n), 0)
    return pd.DataFrame({"id": group, "x": x, "y": y})


def _surveyed(n: int, rng: Generator) -> pd.DataFrame:
    frame = _grouped(10, False, n, rng).rename(columns={"id": "psu"})
    stratum = np.minimum(frame.psu // 2, frame.psu.max() // 2 - 1)
    return frame.assign(stratum=stratum, weight=(1 + stratum % 3) * rng.uniform(1, 2, n))


def _two_ways(n: int, rng: Generator) -> pd.DataFrame:
    side = int(np.ceil(np.sqrt(n)))
    firm, year = np.divmod(np.arange(n), side)
    shocks = rng.standard_normal((2, 2, side))
    x, error = (shocks[0][:, firm] + shocks[1][:, year] + 2 * rng.standard_normal((2, n))) / 6**0.5
    return pd.DataFrame(
        {"firm": firm, "year": year, "x": x, "y": np.maximum(1 + 0.5 * x + error, 0)}
    )


_FLOORED = "Censored(y, left=0) ~ x"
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
    "hurdle": (_FLOORED, _hurdle, _LINE, "Cragg's model, for hurdle=True"),
    "random_intercept": (
        f"{_FLOORED} + (1 | id)",
        partial(_grouped, 5, False),
        _LINE,
        "Units of five rows, each with a normal effect",
    ),
    "fixed_effects": (
        _FLOORED,
        partial(_grouped, 50, True),
        {"x": 0.5},
        "Levels of 50 rows whose effects follow x, for absorb='id'",
    ),
    "survey": (
        _FLOORED,
        _surveyed,
        _LINE,
        "Two PSUs of ten rows a stratum, for weights='weight' and Survey(psu=, strata=)",
    ),
    "two_way": (
        _FLOORED,
        _two_ways,
        _LINE,
        "Shocks to firms and to years, for cluster=['firm', 'year']",
    ),
    "instrumented": (
        "Censored(y, left=0) ~ x + w",
        _instrumented,
        {**_LINE, "w": 1.0},
        "An endogenous w, for instruments={'w': 'z'}",
    ),
}
