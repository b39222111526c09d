"""The table of the laws that ``dist=`` can name."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..._errors import InputError, check_choice
from ..._sample import Sample


class Law(NamedTuple):
    title: str
    """The model's name in a summary."""
    errors: str
    """The law of the errors, of which a law of the time is another name."""
    of_time: bool = False
    """Whether the response must be a logarithm."""
    unit_scale: bool = False
    """Whether the scale of the natural logarithm is fixed at 1."""


LAWS = {
    "normal": Law("normal", "normal"),
    "logistic": Law("logistic", "logistic"),
    "extreme": Law("extreme value", "extreme"),
    "t": Law("Student's t", "t"),
    "spline": Law("spline", "spline"),
    "weibull": Law("Weibull", "extreme", of_time=True),
    "lognormal": Law("log-normal", "normal", of_time=True),
    "loglogistic": Law("log-logistic", "logistic", of_time=True),
    "exponential": Law("exponential", "extreme", of_time=True, unit_scale=True),
    "gengamma": Law("generalised gamma", "gengamma", of_time=True),
}
OF_TIME = {"normal": "lognormal", "logistic": "loglogistic", "extreme": "weibull"}
"""The laws without a shape parameter, and the names that they have for a logged response."""
_R_NAMES = {"gaussian": "normal", "loggaussian": "lognormal"}


def law_name(dist: Any, sample: Sample) -> str:
    """Check ``dist=`` against the response."""
    name = _R_NAMES.get(str(dist), dist)
    name = name.lower() if isinstance(name, str) and name.lower() in LAWS else name
    law = LAWS[check_choice("dist", name, list(LAWS))]
    if law.of_time and sample.log_unit is None:
        own = law.errors if law.errors in OF_TIME and not law.unit_scale else name
        raise InputError(
            f"For dist={dist!r}, write Surv(log(time), d) and pass dist={own!r}"
            + f" or {name!r}" * (own != name)
            + ". We never take the logarithm for you."
        )
    return str(name)


def plain_laws(dist: str) -> list[str]:
    """The other laws without a shape parameter, named as `dist` is: of the time or of the
    errors."""
    own = LAWS[dist]
    others = (errors for errors in OF_TIME if errors != own.errors or own.unit_scale)
    return [OF_TIME[errors] if own.of_time else errors for errors in others]
