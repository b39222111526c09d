"""The table of methods, and the checks that route a request to one that can serve it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from .._errors import InputError, check_choice, listing, nearest
from .._formula.other_packages import ARGUMENTS
from .._response import Kind
from .._sample import Sample
from .base import Estimator
from .control_function import ControlFunction
from .frumento import Frumento
from .grouped.absorbed_quantile import AbsorbedQuantile
from .grouped.absorbed_tobit import AbsorbedTobit
from .grouped.random_effects import RandomEffects
from .hvk import Hvk
from .interval_means import IntervalBuckleyJames
from .ipcw import Ipcw, Zhou
from .iterated import BjA, BuckleyJames, Lam, Miller
from .likelihoods.hurdle import Hurdle
from .likelihoods.tobit import Tobit
from .pairs import Gehan, Pairwise
from .process import PengHuang, Portnoy
from .rclad import Clad, Rclad
from .rmst import Rmst
from .step_functions import KhanTamer, Yang, Ying
from .synthetic import BjB, BjC, Gc, Koul, Leurgans, Stute
from .trimmed import Rstls, Scls

QUANTILE, MEAN, CENTRE, MEDIAN, LOCATION = (
    "conditional quantile",
    "conditional mean",
    "conditional centre of symmetry",
    "slopes, and the median",
    "conditional location",
)
RESTRICTED = "restricted mean"
# What a method assumes of the errors,
ANY_ERRORS = "may depend on x"
LINEAR_BELOW = "may depend on x; all lower quantiles linear"
SYMMETRIC = "may depend on x; symmetric"
LOCATION_SCALE = "independent of x but for their scale"
INDEPENDENT = "independent of x"
PARAMETRIC = "independent of x; of a named distribution"
# and of the censoring.
ANY_CENSORING = "may depend on x"
MODELLED = "independent of x, unless modelled by censoring="
SMOOTH = "may depend smoothly on x"
PARALLEL = "runs parallel to the regression line"

_ONE_SIDE = (Kind.FLAGGED, Kind.LIMIT)
_LIMITS = (Kind.LIMIT, Kind.TWO_LIMITS)
_BOTH_SIDES = (*_ONE_SIDE, Kind.TWO_LIMITS, Kind.INTERVALS)


WRAPPERS: dict[str, Callable[[Sample, Any, dict[str, Any]], Estimator]] = {
    "hurdle": lambda sample, _, options: Hurdle(sample, **options),
    "instruments": ControlFunction,
    "absorb": lambda sample, method, options: (
        AbsorbedTobit(sample, **options)
        if method is Tobit
        else AbsorbedQuantile(sample, method, options)
    ),
}
"""The options that put a method inside a larger model."""


@dataclass(frozen=True)
class Method:
    """One row of the table."""

    name: str
    estimator: type[Estimator]
    estimates: str
    errors: str
    censoring: str
    source: str
    takes: tuple[Kind, ...] = _ONE_SIDE
    needs_tail: Literal["response", "errors"] | None = None
    """The distribution whose far end the method, or just its level, has to see."""
    pulled_inward: bool = False
    """Whether a quantile that is not reached draws the fit inwards, and so looks reached."""
    two_sided: type[Estimator] | None = None
    """The estimator, with the same options, for a response that is not censored on one side."""
    extras: tuple[str, ...] = ()
    """The options in `WRAPPERS` that it takes."""

    @cached_property
    def options(self) -> list[str]:
        parameters = inspect.signature(self.estimator).parameters.values()
        own = [option.name for option in parameters if option.kind is option.KEYWORD_ONLY]
        return [*own, *self.extras]

    @property
    def independent_errors(self) -> bool:
        return self.errors in (INDEPENDENT, PARAMETRIC)

    @property
    def has_likelihood(self) -> bool:
        return self.errors == PARAMETRIC

    @property
    def local(self) -> bool:
        """Whether the method needs to see the response only around its fit."""
        return self.estimates in (QUANTILE, CENTRE)

    def check_options(self, options: Mapping[str, Any], common: list[str]) -> None:
        for name in options:
            if name in self.options:
                continue
            others = [method.name for method in METHODS.values() if name in method.options]
            hint = f"It applies to {listing(others, 30)}."
            if not others:
                hint = ARGUMENTS.get(name) or nearest(name, [*self.options, *common])
            raise InputError(
                f"method={self.name!r} has no option {name!r}. {hint} "
                f"The options of {self.name!r} are {listing(self.options, 30)}."
            )

    def kind_of_error(self, se: Any, sampled: bool) -> str:
        """`sampled` rows have weights or clusters, for which the information alone is wrong."""
        kinds = self.estimator.se_kinds
        others = [method.name for method in METHODS.values() if se in method.estimator.se_kinds]
        if others and se not in kinds:
            raise InputError(
                f"method={self.name!r} offers se={listing(kinds)}. "
                f"se={se!r} is for {listing(others)}."
            )
        kind = kinds[0] if se is None else check_choice("se", se, kinds)
        return "robust" if kind == "analytic" and sampled else kind

    def build(self, sample: Sample, options: Mapping[str, Any]) -> Estimator:
        if sample.kind not in self.takes:
            raise InputError(self._refusal(sample.kind))
        chosen = self.estimator if sample.one_sided else self.two_sided or self.estimator
        own = {name: value for name, value in options.items() if name not in WRAPPERS}
        extras = [name for name in WRAPPERS if options.get(name) not in (None, False)]
        if sample.unit is not None:
            if not self.has_likelihood:
                raise InputError(
                    f"method={self.name!r} has no random effects. Use method='tobit', or drop that "
                    "term and pass its grouping as cluster=."
                )
            if extras:
                raise InputError(
                    f"A random effect cannot be combined with {extras[0]}=. Leave one out."
                )
            return RandomEffects(sample, **own)
        if len(extras) > 1:
            raise InputError(f"{extras[0]}= cannot be combined with {extras[1]}=. Leave one out.")
        return WRAPPERS[extras[0]](sample, chosen, own) if extras else chosen(sample, **own)

    def _refusal(self, kind: Kind) -> str:
        able = [method for method in METHODS.values() if kind in method.takes]
        if kind is Kind.FLAGGED:
            general = next(method.name for method in able if method.estimates == self.estimates)
            return (
                f"method={self.name!r} needs every row's limit, as in Censored(y, left=0). "
                f"For a Surv(...) response use method={general!r}."
            )
        lacks = "takes one limit" if kind is Kind.TWO_LIMITS else "cannot take this response"
        names = listing([method.name for method in able], 30)
        return f"method={self.name!r} {lacks}. For {kind} use {names}."


_HKP = "Honoré, Khan and Powell (2002)"
_CHAPTER = "the chapter on unequal censoring"
_Inward = partial(Method, pulled_inward=True)
_Response = partial(Method, needs_tail="response")
_Errors = partial(Method, needs_tail="errors")
_GC = "González-Manteiga and Cadarso-Suárez (1991)"
_FRUMENTO = "after Frumento and Bottai (2017), Frumento (2022)"
_BJ = "Buckley and James (1979)"

_TABLE = [
    Method("rclad", Rclad, QUANTILE, ANY_ERRORS, MODELLED, _HKP, extras=("instruments", "absorb")),
    Method(
        "clad",
        Clad,
        QUANTILE,
        ANY_ERRORS,
        ANY_CENSORING,
        "Powell (1984, 1986)",
        _LIMITS,
        extras=("instruments", "absorb"),
    ),
    _Inward(
        "ipcw", Ipcw, QUANTILE, ANY_ERRORS, MODELLED, f"{_HKP}; Zhou (2006)", needs_tail="response"
    ),
    _Inward("zhou", Zhou, QUANTILE, ANY_ERRORS, MODELLED, "Zhou (2006)"),
    _Inward("ying", Ying, QUANTILE, ANY_ERRORS, MODELLED, "Ying, Jung and Wei (1995)"),
    Method("yang", Yang, QUANTILE, INDEPENDENT, ANY_CENSORING, "after Yang (1999)"),
    Method("khan_tamer", KhanTamer, QUANTILE, ANY_ERRORS, ANY_CENSORING, "Khan and Tamer (2005)"),
    Method("portnoy", Portnoy, QUANTILE, LINEAR_BELOW, ANY_CENSORING, "Portnoy (2003)"),
    Method("peng_huang", PengHuang, QUANTILE, LINEAR_BELOW, ANY_CENSORING, "Peng and Huang (2008)"),
    _Errors(
        "buckley_james",
        BuckleyJames,
        MEAN,
        INDEPENDENT,
        ANY_CENSORING,
        _BJ,
        _BOTH_SIDES,
        two_sided=IntervalBuckleyJames,
    ),
    _Errors("bj_a", BjA, MEAN, INDEPENDENT, SMOOTH, _CHAPTER),
    _Response("bj_b", BjB, MEAN, ANY_ERRORS, SMOOTH, _CHAPTER),
    _Response("bj_c", BjC, MEAN, ANY_ERRORS, SMOOTH, _CHAPTER),
    _Response("koul", Koul, MEAN, ANY_ERRORS, MODELLED, "Koul, Susarla and Van Ryzin (1981)"),
    _Response("leurgans", Leurgans, MEAN, ANY_ERRORS, MODELLED, "Leurgans (1987)"),
    _Errors("miller", Miller, MEAN, INDEPENDENT, PARALLEL, "Miller (1976)"),
    _Errors("lam", Lam, MEAN, INDEPENDENT, ANY_CENSORING, "Chatterjee and McLeish (1986)"),
    _Response("gc", Gc, MEAN, ANY_ERRORS, SMOOTH, _GC),
    _Response("stute", Stute, MEAN, ANY_ERRORS, MODELLED, "Stute (1993)"),
    _Errors("hvk", Hvk, MEAN, LOCATION_SCALE, SMOOTH, "Heuchenne and Van Keilegom (2007)"),
    Method("rstls", Rstls, CENTRE, SYMMETRIC, MODELLED, _HKP),
    Method("scls", Scls, CENTRE, SYMMETRIC, ANY_CENSORING, "Powell (1986)", (Kind.LIMIT,)),
    _Errors("gehan", Gehan, MEDIAN, INDEPENDENT, ANY_CENSORING, _HKP),
    _Errors("pairwise", Pairwise, MEDIAN, INDEPENDENT, MODELLED, _HKP),
    _Errors(
        "tobit",
        Tobit,
        LOCATION,
        PARAMETRIC,
        ANY_CENSORING,
        "Tobin (1958)",
        tuple(Kind),
        extras=("hurdle", "instruments", "absorb"),
    ),
    Method("rmst", Rmst, RESTRICTED, ANY_ERRORS, MODELLED, "Tian, Zhao and Wei (2014)"),
    Method(
        "frumento",
        Frumento,
        QUANTILE,
        ANY_ERRORS,
        ANY_CENSORING,
        _FRUMENTO,
        (*_BOTH_SIDES, Kind.ENTRY),
    ),
]
METHODS = {method.name: method for method in _TABLE}


_R_NAMES = {"bj": "buckley_james", "crq": "portnoy", "powell": "clad", "survreg": "tobit"}


def lookup(name: Any) -> Method:
    if ours := _R_NAMES.get(str(name).lower()):
        raise InputError(f"method={name!r} is R's name. Here it is method={ours!r}.")
    return METHODS[check_choice("method", name, list(METHODS))]


def quantile_method(sample: Sample) -> str:
    """The plainest quantile method for a response, which uses known limits where there are any."""
    able = (name for name in ("clad", "rclad", "frumento") if sample.kind in METHODS[name].takes)
    return next(able, "frumento")


def default_method(sample: Sample) -> str:
    """What `fit` takes when no method is named."""
    names = ["rclad", "clad", *["frumento"] * (not sample.is_within)] * (sample.unit is None)
    return next((name for name in names if sample.kind in METHODS[name].takes), "tobit")
