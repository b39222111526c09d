"""Numbers that seem to be on the other scale than a logged response needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import warn
from .._types import Array

_LOW_END = 0.05
"""People seldom ask about a value below this quantile of the response."""


def logarithm(values: Any, log_base: str) -> Array:
    """The formula's logarithm, by its name: "log", "log1p", or "log" and a base."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if log_base == "log1p":
            return np.log1p(values)
        return np.log(values) / np.log(float(log_base.removeprefix("log") or np.e))


def natural_unit(log_base: str | None) -> float | None:
    """What turns the response into the natural logarithm of the data's values, if anything does."""
    return None if log_base in (None, "log1p") else 1 / float(logarithm(np.e, str(log_base)))


def spelt(source: str, log_base: str) -> str:
    """That logarithm of `source`, as a formula writes it."""
    if log_base in ("log", "log2", "log10", "log1p"):
        return f"{log_base}({source})"
    return f"log({source}, {log_base.removeprefix('log')})"


def looks_unlogged(numbers: Array, log_base: str, response: Array) -> bool:
    """Whether numbers that should be logarithms seem not to be.

    They do if they lie far outside the response's range. Round numbers, which logarithms hardly
    ever are, also do if their logarithms lie among the response's values, or nearer to them.
    """
    numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
    if not numbers.size or (numbers < 0).any():
        return False
    logs = logarithm(numbers, log_base)
    outside = _distance(numbers, response)
    nearer = _distance(logs, response) < outside
    if _are_round(numbers):
        return nearer or _lie_among(logs, response)
    return nearer and bool(outside > np.ptp(response))


def looks_logged(numbers: Array, log_base: str, response: Array) -> bool:
    """Whether numbers that should be in the data's unit seem to be logarithms."""
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size or _are_round(numbers):
        return False
    too_low = not (logarithm(numbers, log_base) >= np.quantile(response, _LOW_END)).any()
    return too_low and _lie_among(numbers, response)


def warn_of_other_scale(
    name: str,
    numbers: Any,
    log_base: str | None,
    response: Array,
    *,
    original: bool = False,
    remedy: str = "",
) -> None:
    """Warn if the argument `name` seems to be on the wrong scale for a logged response.

    `response` holds the rows' values on the formula's scale. The `numbers` are read on that scale
    too, or in the data's unit if `original`. `remedy` replaces the advice to pass logarithms.
    """
    if log_base is None:
        return
    numbers = np.ravel(np.asarray(numbers, float))
    first = ", ".join(f"{number:.4g}" for number in numbers[:3])
    shown = f"{name} ({first}{', ...' if numbers.size > 3 else ''})"
    if original and looks_logged(numbers, log_base, response):
        warn(
            f"{shown} is read in the data's own unit, but looks like a logarithm. If it is one, "
            "pass the value before its logarithm was taken."
        )
    elif not original and looks_unlogged(numbers, log_base, response):
        remedy = remedy or f"pass {spelt(name, log_base)} in its place"
        warn(
            f"{shown} is read as a logarithm, like the response, but looks like a value in the "
            f"data's own unit. If it is one, {remedy}."
        )


def _distance(values: Array, response: Array) -> float:
    """How far the values lie outside the response's range, on average."""
    return float(np.abs(values - np.clip(values, response.min(), response.max())).mean())


def _lie_among(values: Array, response: Array) -> bool:
    return bool(np.quantile(response, _LOW_END) <= np.median(values) <= response.max())


def _are_round(numbers: Array) -> bool:
    return bool(np.allclose(numbers, np.round(numbers, 2), rtol=0, atol=1e-9))
