"""The designs of the five papers, and the table of all designs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from .._errors import check_choice, check_count
from .._types import Array
from . import _interval_designs, _model_designs

Truth = Mapping[str, float]


@dataclass(frozen=True)
class Design:
    """A way to draw samples, with the formula to fit and its true coefficients.

    Parameters
    ----------
    formula : str
    draw : callable
        ``draw(n, rng)`` returns a DataFrame of n rows.
    truth : dict or callable
        The true coefficients by name; or a function of tau that returns them, which is given
        None for a method that estimates a mean.
    description : str

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> def draw(n, rng):
    ...     x = rng.normal(size=n)
    ...     return pd.DataFrame({"x": x, "y": np.maximum(1 + x + rng.normal(size=n), 0)})
    >>> mine = Design("Censored(y, left=0) ~ x", draw, {"Intercept": 1, "x": 1})
    >>> mine.sample(50).shape
    (50, 2)
    """

    formula: str
    draw: Callable[[int, Generator], pd.DataFrame]
    truth: Truth | Callable[[float | None], Truth]
    description: str = ""

    def sample(self, n: int, seed: Any = 0) -> pd.DataFrame:
        """Draw n rows."""
        return self.draw(check_count("n", n), np.random.default_rng(seed))


def _frame(time: Array, limit: Array, **covariates: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {"y": np.minimum(time, limit), "d": 1 * (time <= limit), "c": limit, **covariates}
    )


def _normal_quantile(tau: float) -> float:
    from scipy.special import ndtri

    return float(ndtri(tau))


def _truth(
    centre: Truth, spread: Truth | None, quantile: Callable[[float], float], tau: float | None
) -> Truth:
    """The coefficients of ``centre + spread * error``; NaN where the quantile is not linear."""
    shift = 0.0 if tau is None else quantile(tau)
    if spread is None:
        return centre if shift == 0 else dict.fromkeys(centre, np.nan)
    return {name: value + shift * spread.get(name, 0.0) for name, value in centre.items()}


def _linear(
    draw: Any,
    centre: Truth,
    spread: Truth | None,
    description: str,
    quantile: Callable[[float], float] = _normal_quantile,
) -> Design:
    formula = "Surv(y, d) ~ " + " + ".join(name for name in centre if name != "Intercept")
    return Design(formula, draw, partial(_truth, centre, spread, quantile), description)


def _t_quantile(df: int, tau: float) -> float:
    """Student's t, rescaled to the standard normal's interquartile range."""
    from scipy.special import stdtrit

    return (
        0.0 if tau == 0.5 else float(stdtrit(df, tau) / stdtrit(df, 0.75)) * _normal_quantile(0.75)
    )


def _hkp(df: int | None, slope: int, dependent: bool, n: int, rng: Generator) -> pd.DataFrame:
    from scipy.special import stdtrit

    x = rng.standard_normal(n)
    errors = rng.standard_normal(n)
    if df:
        errors = rng.standard_t(df, n) * _normal_quantile(0.75) / stdtrit(df, 0.75)
    limit = x - 1 + rng.standard_normal(n) if dependent else rng.uniform(-1.5, 1.5, n)
    return _frame(x - 1 + np.exp(slope * x) * errors, limit, x=x)


def _hkp_designs() -> Iterator[tuple[str, Design]]:
    rows = [
        (None, 0, False, "normal errors"),
        *((df, 0, False, f"t({df}) errors") for df in (1, 2, 3)),
        (None, 1, False, "errors of scale exp(x)"),
        (None, -1, False, "errors of scale exp(-x)"),
        (None, 0, True, "censoring that depends on x"),
    ]
    for table, (df, slope, dependent, text) in enumerate(rows, 1):
        yield (
            f"hkp_{table}",
            _linear(
                partial(_hkp, df, slope, dependent),
                {"Intercept": -1.0, "x": 1.0},
                None if slope else {"Intercept": 1.0},
                f"Honoré, Khan and Powell (2002), Table {table}: {text}",
                partial(_t_quantile, df) if df else _normal_quantile,
            ),
        )


@cache
def _zhou_constant(model: str, share: float) -> float:
    """The mean of the normal censoring time that censors this share."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    nodes, weights = np.polynomial.legendre.leggauss(40)
    x = (nodes + 1) / 2
    # Given the uniform and the binary covariate, T - C is normal.
    variance: Any = {"a": 0.5, "b": 0.25 * (1 + x**2), "c": 2.25, "d": 1.25 + x}[model]
    means = np.array([x, x] if model in "ab" else [x, x + 1])
    return brentq(
        lambda c: (ndtr((means - c) / np.sqrt(variance)) @ weights).sum() / 4 - share, -9, 9
    )


def _zhou(model: str, share: float, n: int, rng: Generator) -> pd.DataFrame:
    x, errors, noise = rng.random(n), rng.standard_normal(n), rng.standard_normal(n)
    constant = _zhou_constant(model, share)
    if model in "ab":
        return _frame(x + 0.5 * (x if model == "b" else 1) * errors, constant + 0.5 * noise, x=x)
    x1, x3 = rng.integers(2, size=n), 0.5 * rng.standard_normal(n)
    time = x1 + x + x3 + (np.sqrt(x) if model == "d" else 1) * errors
    return _frame(time, constant + noise, x1=x1, x2=x, x3=x3)


def _zhou_designs() -> Iterator[tuple[str, Design]]:
    spreads = {"a": {"Intercept": 0.5}, "b": {"x": 0.5}, "c": {"Intercept": 1.0}, "d": None}
    for model, spread in spreads.items():
        centre = {
            "Intercept": 0.0,
            **dict.fromkeys(["x"] if model in "ab" else ["x1", "x2", "x3"], 1.0),
        }
        for percent in (10, 25, 45):
            text = f"Zhou (2006), Model {model.upper()}, {percent}% censored"
            yield (
                f"zhou_{model}_{percent}",
                _linear(partial(_zhou, model, percent / 100), centre, spread, text),
            )


# The slope, the censoring line, and the variance of both errors.
_HVK_NORMAL = [
    (1, 0.6, 0.85, 0.5), (1, 0.27, 0.45, 0.5), (1, 1.5, -0.5, 1), (1, 0.6, -0.2, 1),
    (5, 1, 4.1, 0.5), (5, 0.5, 4, 0.5), (5, 1.3, 3.9, 1), (5, 1, 3, 1),
]  # fmt: skip
# The response's polynomial, the censoring's, and the Weibull shape.
_HVK_WEIBULL = [
    *(((7.6, 1, 1), (a, -0.2, 1), d) for a, d in ((8.7, 5 / 3), (8.2, 5 / 3), (9, 1), (8.2, 1))),
    *(((7.6, 5, 1), (a, 4, 1), d) for a, d in ((8.6, 5 / 3), (8.1, 5 / 3), (8.9, 1), (8.1, 1))),
    *(((6.7, 5, 5), (a, 4, 5), d) for a, d in ((7.9, 5 / 4), (7.2, 5 / 4), (8.9, 0.5), (7.2, 0.5))),
    *(((6.7, 1, 5), (a, 2, 4), 5 / 3) for a in (7, 6.5)),
    *(((6.7, 1, 5), (a, 2, 3), 0.8) for a in (7.9, 6.8)),
]
# The censoring line, its errors' s.d., and the slope of the response's s.d.
_HVK_HETERO = [(0.7, 9.85, 1, 1), (1.5, 9.5, 2, 2), (2.4, 10, 4, 3), (2.6, 10, 4, 5)]


def _hvk(
    time: Any, spread: Any, limit: Any, noise: float, extreme: bool, n: int, rng: Generator
) -> pd.DataFrame:
    """`time`, `spread` and `limit` are polynomials in a uniform x, lowest power first."""
    x = rng.random(n)
    errors = np.log(rng.standard_exponential((2, n))) if extreme else rng.standard_normal((2, n))
    at = partial(np.polynomial.polynomial.polyval, x)
    return _frame(at(time) + at(spread) * errors[0], at(limit) + noise * errors[1], x=x)


def _extreme_quantile(tau: float) -> float:
    return float(np.log(-np.log1p(-tau)) + np.euler_gamma)


def _hvk_designs() -> Iterator[tuple[str, Design]]:
    source = "Heuchenne and Van Keilegom (2007), Table {}, row {}: {} errors"
    for row, (slope, a0, a1, variance) in enumerate(_HVK_NORMAL, 1):
        sd = variance**0.5
        yield (
            f"hvk_normal_{row}",
            _linear(
                partial(_hvk, (0, slope), (sd,), (a0, a1), sd, False),
                {"Intercept": 0.0, "x": slope},
                {"Intercept": sd},
                source.format(1, row, "normal"),
            ),
        )
    for row, (time, limit, shape) in enumerate(_HVK_WEIBULL, 1):
        centre = {"Intercept": time[0] - np.euler_gamma / shape, "x": time[1], "I(x ** 2)": time[2]}
        yield (
            f"hvk_weibull_{row}",
            _linear(
                partial(_hvk, time, (1 / shape,), limit, 1 / shape, True),
                centre,
                {"Intercept": 1 / shape},
                source.format(2, row, "extreme-value"),
                _extreme_quantile,
            ),
        )
    for row, (a0, a1, noise, gamma) in enumerate(_HVK_HETERO, 1):
        yield (
            f"hvk_hetero_{row}",
            _linear(
                partial(_hvk, (0, 10), (0, gamma), (a0, a1), noise, False),
                {"Intercept": 0.0, "x": 10.0},
                {"x": gamma},
                source.format(3, row, "heteroscedastic"),
            ),
        )


def _khan_tamer(varying: bool, dependent: bool, n: int, rng: Generator) -> pd.DataFrame:
    x, errors, noise = rng.standard_normal((3, n))
    limit = np.sign(x) * np.exp(x) + x * noise if dependent else noise**2
    return _frame(0.5 + x + np.exp(varying * x) * errors, limit, x=x)


def _khan_tamer_designs() -> Iterator[tuple[str, Design]]:
    for k, table in enumerate(("I", "II", "III", "IV")):
        dependent, varying = divmod(k, 2)
        text = (
            f"Khan and Tamer (2005), Table {table}: {'hetero' if varying else 'homo'}scedastic "
            f"errors, censoring {'that depends on' if dependent else 'independent of'} x"
        )
        yield (
            f"kt_{k + 1}",
            _linear(
                partial(_khan_tamer, bool(varying), bool(dependent)),
                {"Intercept": 0.5, "x": 1.0},
                None if varying else {"Intercept": 1.0},
                text,
            ),
        )


def _unequal(
    gap: float | None, sd: float, names: list[str], n: int, rng: Generator
) -> pd.DataFrame:
    x = rng.standard_normal((len(names), n))
    errors = sd * rng.standard_normal((2, n))
    limit = rng.uniform(0, 6, n) if gap is None else gap + x.sum(axis=0) + errors[1]
    return _frame(2 + x.sum(axis=0) + errors[0], limit, **dict(zip(names, x, strict=True)))


def _unequal_designs() -> Iterator[tuple[str, Design]]:
    for model, (gap, sd) in enumerate([(2, 1), (4, 1), (2.5, 0.5), (4, 2), (None, 1), (2, 1)], 1):
        names = ["x1", "x2"] if model == 6 else ["x"]
        yield (
            f"uc_{model}",
            _linear(
                partial(_unequal, gap, sd, names),
                {"Intercept": 2.0, **dict.fromkeys(names, 1.0)},
                {"Intercept": sd},
                f"The chapter on unequal censoring, Model {model}",
            ),
        )


@cache
def _all() -> dict[str, Design]:
    families = (_hkp_designs, _zhou_designs, _hvk_designs, _khan_tamer_designs, _unequal_designs)
    others: dict[str, Any] = {**_interval_designs.DESIGNS, **_model_designs.DESIGNS}
    beyond = {name: Design(*parts) for name, parts in others.items()}
    return dict(pair for family in families for pair in family()) | beyond


def designs() -> pd.DataFrame:
    """The papers' designs, and those for the other responses and models, indexed by name.

    Examples
    --------
    >>> designs().loc["hkp_2", "description"]
    'Honoré, Khan and Powell (2002), Table 2: t(1) errors'
    """
    rows = {name: (one.formula, one.description) for name, one in _all().items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["formula", "description"])


def design(name: str) -> Design:
    """One of the named designs.

    The papers' samples have the response `y`, the event flag `d`, the covariates, and every row's
    censoring time `c`, for methods that need known limits. The others have what their formula
    names, and the uncensored `time`. Under entry and truncation, fewer than n rows are sampled.

    Examples
    --------
    >>> list(design("kt_1").sample(100, seed=1))
    ['y', 'd', 'c', 'x']
    """
    return _all()[check_choice("design", name, list(_all()))]
