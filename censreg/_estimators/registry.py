"""The table of methods, and the checks that route a request to one that can serve it."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._errors import InputError, check_choice, listing, nearest
from .._sample import Sample
from .base import Estimator
from .hvk import Hvk
from .ipcw import Ipcw, Zhou
from .iterated import BjA, BuckleyJames, Lam, Miller
from .pairs import Gehan, Pairwise
from .process import PengHuang, Portnoy
from .rclad import Clad, Rclad
from .step_functions import KhanTamer, Yang, Ying
from .synthetic import BjB, BjC, Gc, Koul, Leurgans, Stute
from .tobit import Tobit
from .trimmed import Rstls, Scls

QUANTILE, MEAN, CENTRE, MEDIAN, LOCATION = (
    "conditional quantile",
    "conditional mean",
    "conditional centre of symmetry",
    "slopes, and the median",
    "conditional location",
)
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


@dataclass(frozen=True)
class Method:
    """One row of the table."""

    name: str
    estimator: type[Estimator]
    estimates: str
    errors: str
    censoring: str
    source: str
    needs_limits: bool = False
    bias: str | None = None
    """Why the method is biased by construction, if it is. Every summary says so."""

    @cached_property
    def options(self) -> list[str]:
        parameters = inspect.signature(self.estimator).parameters.values()
        return [option.name for option in parameters if option.kind is option.KEYWORD_ONLY]

    @property
    def independent_errors(self) -> bool:
        return self.errors in (INDEPENDENT, PARAMETRIC)

    def check_options(self, options: Mapping[str, Any], common: list[str]) -> None:
        for name in options:
            if name in self.options:
                continue
            others = [method.name for method in METHODS.values() if name in method.options]
            hint = f"It applies to {listing(others, 30)}."
            if not others:
                hint = nearest(name, [*self.options, *common])
            raise InputError(
                f"method={self.name!r} has no option {name!r}. {hint} "
                f"The options of {self.name!r} are {listing(self.options, 30)}."
            )

    def check_se(self, se: Any) -> str:
        kinds = self.estimator.se_kinds
        others = [method.name for method in METHODS.values() if se in method.estimator.se_kinds]
        if others and se not in kinds:
            raise InputError(
                f"method={self.name!r} offers se={listing(kinds)}. "
                f"se={se!r} is for {listing(others)}."
            )
        return kinds[0] if se is None else check_choice("se", se, kinds)

    def build(self, sample: Sample, options: Mapping[str, Any]) -> Estimator:
        if sample.lower is not None and not self.estimator.two_limits:
            able = [method.name for method in METHODS.values() if method.estimator.two_limits]
            raise InputError(
                f"method={self.name!r} takes one limit. For a left and a right limit use "
                f"{listing(able)}."
            )
        if self.needs_limits and sample.upper is None:
            general = "rclad" if self.estimates == QUANTILE else "rstls"
            raise InputError(
                f"method={self.name!r} needs every row's limit, as in Censored(y, left=0). "
                f"For a Surv(...) response use method={general!r}."
            )
        return self.estimator(sample, **options)


_HKP = "Honoré, Khan and Powell (2002)"
_CHAPTER = "the chapter on unequal censoring"
_GC = (
    "Smoothing the response flattens it near the ends of the covariates' range, so the slopes "
    "are biased towards 0 and their intervals cover too seldom. method='leurgans' does not smooth."
)
_LAM = (
    "Under censoring this method is inconsistent: it imputes too little, so its bias does not "
    "shrink as the sample grows. method='buckley_james' corrects that."
)

_TABLE = [
    Method("rclad", Rclad, QUANTILE, ANY_ERRORS, MODELLED, _HKP),
    Method("clad", Clad, QUANTILE, ANY_ERRORS, ANY_CENSORING, "Powell (1984, 1986)", True),
    Method("ipcw", Ipcw, QUANTILE, ANY_ERRORS, MODELLED, f"{_HKP}; Zhou (2006)"),
    Method("zhou", Zhou, QUANTILE, ANY_ERRORS, MODELLED, "Zhou (2006)"),
    Method("ying", Ying, QUANTILE, ANY_ERRORS, MODELLED, "Ying, Jung and Wei (1995)"),
    Method("yang", Yang, QUANTILE, INDEPENDENT, ANY_CENSORING, "after Yang (1999)"),
    Method("khan_tamer", KhanTamer, QUANTILE, ANY_ERRORS, ANY_CENSORING, "Khan and Tamer (2005)"),
    Method("portnoy", Portnoy, QUANTILE, LINEAR_BELOW, ANY_CENSORING, "Portnoy (2003)"),
    Method("peng_huang", PengHuang, QUANTILE, LINEAR_BELOW, ANY_CENSORING, "Peng and Huang (2008)"),
    Method(
        "buckley_james", BuckleyJames, MEAN, INDEPENDENT, ANY_CENSORING, "Buckley and James (1979)"
    ),
    Method("bj_a", BjA, MEAN, INDEPENDENT, SMOOTH, _CHAPTER),
    Method("bj_b", BjB, MEAN, ANY_ERRORS, SMOOTH, _CHAPTER),
    Method("bj_c", BjC, MEAN, ANY_ERRORS, SMOOTH, _CHAPTER),
    Method("koul", Koul, MEAN, ANY_ERRORS, MODELLED, "Koul, Susarla and Van Ryzin (1981)"),
    Method("leurgans", Leurgans, MEAN, ANY_ERRORS, MODELLED, "Leurgans (1987)"),
    Method("miller", Miller, MEAN, INDEPENDENT, PARALLEL, "Miller (1976)"),
    Method(
        "lam", Lam, MEAN, INDEPENDENT, ANY_CENSORING, "Chatterjee and McLeish (1986)", bias=_LAM
    ),
    Method(
        "gc", Gc, MEAN, ANY_ERRORS, SMOOTH, "González-Manteiga and Cadarso-Suárez (1991)", bias=_GC
    ),
    Method("stute", Stute, MEAN, ANY_ERRORS, MODELLED, "Stute (1993)"),
    Method("hvk", Hvk, MEAN, LOCATION_SCALE, SMOOTH, "Heuchenne and Van Keilegom (2007)"),
    Method("rstls", Rstls, CENTRE, SYMMETRIC, MODELLED, _HKP),
    Method("scls", Scls, CENTRE, SYMMETRIC, ANY_CENSORING, "Powell (1986)", True),
    Method("gehan", Gehan, MEDIAN, INDEPENDENT, ANY_CENSORING, _HKP),
    Method("pairwise", Pairwise, MEDIAN, INDEPENDENT, MODELLED, _HKP),
    Method("tobit", Tobit, LOCATION, PARAMETRIC, ANY_CENSORING, "Tobin (1958)"),
]
METHODS = {method.name: method for method in _TABLE}


_R_NAMES = {"bj": "buckley_james", "crq": "portnoy", "powell": "clad", "survreg": "tobit"}


def lookup(name: Any) -> Method:
    if ours := _R_NAMES.get(str(name).lower()):
        raise InputError(f"method={name!r} is R's name. Here it is method={ours!r}.")
    return METHODS[check_choice("method", name, list(METHODS))]
