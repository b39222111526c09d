"""The censoring models that users name. They describe a model and hold no data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, check_count, check_number

Bandwidth = float | Sequence[float] | Mapping[str, float] | str | None


def _names(owner: str, variables: tuple[Any, ...]) -> tuple[str, ...]:
    if len(variables) == 1 and isinstance(variables[0], list | tuple):
        variables = tuple(variables[0])
    if not all(isinstance(name, str) for name in variables):
        raise InputError(f"{owner} takes column names, as in {owner}('arm', 'site').")
    return tuple(dict.fromkeys(variables))


@dataclass(frozen=True)
class KaplanMeier:
    """One censoring distribution for all rows: censoring is independent of the covariates.

    Examples
    --------
    >>> import censreg
    >>> heart = censreg.datasets.load_stanford_heart()
    >>> res = censreg.fit("Surv(y, d) ~ age", heart, censoring=censreg.KaplanMeier())
    """


@dataclass(frozen=True)
class KnownLimits:
    """Each row's own limit, as a ``Censored(...)`` response states it. Nothing is estimated.

    Examples
    --------
    >>> import censreg
    >>> mroz = censreg.datasets.load_mroz()
    >>> res = censreg.fit("Censored(hours, left=0) ~ age", mroz, censoring=censreg.KnownLimits())
    """


@dataclass(frozen=True, init=False)
class Strata:
    """A Kaplan-Meier estimate of the censoring distribution within each group of rows.

    A group in which nothing is censored has S = 1 throughout.

    Parameters
    ----------
    *variables : str
        Columns whose combinations make the groups. They need not be in the formula.

    Examples
    --------
    >>> import censreg
    >>> lung = censreg.datasets.load_lung()
    >>> res = censreg.fit("Surv(y, d) ~ age + sex", lung, censoring=censreg.Strata("sex"))
    """

    variables: tuple[str, ...]

    def __init__(self, *variables: str) -> None:
        object.__setattr__(self, "variables", _names("Strata", variables))
        if not self.variables:
            raise InputError("Strata needs a column, as in Strata('arm').")


@dataclass(frozen=True, init=False)
class Beran:
    """Beran's kernel-weighted Kaplan-Meier estimate: censoring varies smoothly with covariates.

    The kernel is a product of Epanechnikov kernels. Factors, and variables with two values, must
    match exactly. A row's window always holds the row itself; a window in which nothing is
    censored has S = 1 throughout.

    Parameters
    ----------
    *variables : str
        Columns to condition on; by default the variables of the formula's right side.
    bandwidth : float, sequence, dict or "cv", optional
        Half-widths for the k continuous variables, in their units. The default is
        ``3 * sd * n ** (-1 / (k + 3))``; "cv" scales it by leave-one-out cross-validation of
        the censoring hazard, and for `bj_b` and `bj_c` the response's too. Replicates keep the
        bandwidth of the fit.
    max_pairs : int, optional
        The most pairs of a window and a row to hold; by default 2 million, or 20 a row if
        nothing less will do. Past it, rows share windows centred on a lattice.

    Examples
    --------
    >>> import censreg
    >>> heart = censreg.datasets.load_stanford_heart()
    >>> res = censreg.fit("Surv(y, d) ~ age", heart, censoring=censreg.Beran("age", bandwidth=15))
    """

    variables: tuple[str, ...]
    bandwidth: Bandwidth
    max_pairs: int | None

    def __init__(
        self, *variables: str, bandwidth: Bandwidth = None, max_pairs: int | None = None
    ) -> None:
        if isinstance(bandwidth, Mapping):
            bandwidth = {k: check_number("bandwidth", h, 0) for k, h in bandwidth.items()}
        elif isinstance(bandwidth, list | tuple | np.ndarray):
            bandwidth = tuple(check_number("bandwidth", h, 0) for h in bandwidth)
        elif bandwidth is not None and bandwidth != "cv":
            bandwidth = check_number("bandwidth, unless it is 'cv',", bandwidth, 0)
        object.__setattr__(self, "variables", _names("Beran", variables))
        object.__setattr__(self, "bandwidth", bandwidth)
        limit = None if max_pairs is None else check_count("max_pairs", max_pairs)
        object.__setattr__(self, "max_pairs", limit)


@dataclass(frozen=True, init=False)
class RiskScore:
    """Censoring that depends on many covariates, as when entry is staggered over the years.

    A Cox model for the censoring times reduces the covariates to one score, and Beran's estimate
    smooths over that. Time and memory are linear in the rows. Replicates keep the fit's score.

    Parameters
    ----------
    *variables : str
        Columns that make up the score; by default the terms of the formula's right side.

    Examples
    --------
    >>> import censreg
    >>> colon = censreg.datasets.load_colon()
    >>> model = censreg.RiskScore()
    >>> res = censreg.fit("Surv(y, d) ~ rx + age + nodes", colon, tau=0.25, censoring=model)
    """

    variables: tuple[str, ...]

    def __init__(self, *variables: str) -> None:
        object.__setattr__(self, "variables", _names("RiskScore", variables))


Model = KaplanMeier | KnownLimits | Strata | Beran | RiskScore


def as_code(model: Model) -> str:
    """The call that makes this model."""
    given = {name: value for name, value in vars(model).items() if value is not None}
    arguments = [*map(repr, given.pop("variables", ())), *(f"{k}={v!r}" for k, v in given.items())]
    return f"censreg.{type(model).__name__}({', '.join(arguments)})"
