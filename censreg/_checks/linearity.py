"""Is the quantile linear where its fit runs into the censoring?

If not, `rclad` gains by tilting the fit until the rows that it suits worst lie past their limits,
where they no longer count. Its estimate then depends on the limits.
"""

from __future__ import annotations

from collections.abc import Iterator

from .._errors import InputError
from .._fitting.fit import Fit
from .._fitting.uncertainty import Uncertainty
from .._words import quantity, words
from . import censoring
from .finding import Cause, Finding, Gravity, everything

_MUCH, _BEYOND_CHANCE = 0.25, 4.0
"""The share of the curvature that must be lost, and by how many standard errors."""


def _misfits(fit: Fit) -> bool:
    return fit.misfit is not None and bool(fit.misfit.beyond(_MUCH, _BEYOND_CHANCE).any())


def _from_the_censoring(fit: Fit) -> bool:
    """A wrong model of the censoring looks like a misfit, and has a mark of its own."""
    if not (censoring.assumed(fit) and censoring.is_rejected(fit)):
        return False
    options = {**fit.options, "censoring": censoring.full_model(fit)}
    try:
        return not _misfits(fit.again(fit.method_name, options))
    except InputError:  # as in `censoring.check`
        return False


def check(fit: Fit, uncertainty: Uncertainty) -> Iterator[Finding]:
    if _misfits(fit) and not _from_the_censoring(fit):
        what, end = quantity(fit.tau), words(fit.sample).end
        yield Finding(
            Cause.NOT_LINEAR,
            Gravity.BIASED,
            f"Where its fit nears the {end}, {what} does not follow the formula. That can pull "
            "the estimate far from what uncensored data would give, unless you add terms that "
            "bend, such as bs(x, df=5).",
            everything,
            f"{what} does not follow the formula near the {end}",
        )
