"""The way from a logged response to its original scale, and back."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._errors import InputError, check_choice
from .._fitting.fit import Fit
from .._types import Array

Map = Callable[[Array], Array]
_LOGARITHMS: dict[str, tuple[Map, Map]] = {
    "log": (np.log, np.exp),
    "log2": (np.log2, np.exp2),
    "log10": (np.log10, lambda y: 10.0**y),
    "log1p": (np.log1p, np.expm1),
}


def log_of_base(fit: Fit) -> float:
    """What turns the response into a natural logarithm."""
    name = fit.record.log_base
    if name is None:
        raise InputError(
            f"scale='original' undoes a plain logarithm in the formula, but the response is "
            f"{fit.record.response!r}. Write it as in Surv(log(time), d), or with log1p."
        )
    return 1.0 if name in ("log", "log1p") else float(np.log(float(name.removeprefix("log"))))


def scale_maps(fit: Fit, scale: str) -> tuple[Map, Map]:
    """The maps from `scale` to the response's, and back."""
    if check_choice("scale", scale, ("response", "original")) == "response":
        return np.asarray, np.asarray
    unit = log_of_base(fit)
    any_base: tuple[Map, Map] = (lambda t: np.log(t) / unit, lambda y: np.exp(unit * y))
    return _LOGARITHMS.get(str(fit.record.log_base), any_base)


def axis_label(fit: Fit, scale: str) -> str:
    return original_label(fit) if scale == "original" else fit.record.response


def original_label(fit: Fit) -> str:
    """The response's name, without its logarithm where that is plain to see."""
    inside = fit.record.response.partition("(")[2].removesuffix(")").partition(",")[0]
    plain = inside.replace(".", "_").isidentifier()
    return inside if plain else f"{fit.record.response}, with {fit.record.log_base} undone"
