"""What a caller asks for, beside the method's own options, and its way to a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._censoring.fitted import check_model
from .._errors import InputError, check_count, recording, warn
from .._estimators.registry import Method, default_method, lookup
from .._formula.other_scale import warn_of_other_scale
from .._formula.prepare import prepare
from .._formula.record import Record
from .._response import Kind
from .fit import Fit, estimate
from .plan import GIVEN, Plan

_MANY_LEVELS = 100
"""Past this many dummies a quantile's replicates take minutes."""


@dataclass(frozen=True)
class Request:
    """The arguments of `censreg.fit` that every method takes."""

    weights: Any = None
    cluster: Any = None
    se: str | None = None
    n_boot: int = 1000
    seed: int | None = 0
    n_jobs: int | None = None
    progress: bool | None = None
    context: Mapping[str, Any] | None = None
    freq_weights: Any = None
    survey: Any = None
    subset: Any = None

    def plan(self, method: Method, options: Mapping[str, Any]) -> Plan:
        clustered, seed = self.cluster is not None or self.survey is not None, self.seed
        two_steps = options.get("instruments") is not None
        kind = method.kind_of_error(self.se, clustered or two_steps or self.weights is not None)
        if kind == "asymptotic" and two_steps:
            raise InputError("se='asymptotic' leaves out the first stage. Use se='bootstrap'.")
        if kind == "conditional" and clustered:
            raise InputError("se='conditional' treats rows as independent. Use se='bootstrap'.")
        if kind == "conditional" and self.freq_weights is not None:
            raise InputError("se='conditional' cannot take freq_weights. Use se='bootstrap'.")
        if kind == "asymptotic" and options.get("absorb") is not None:
            raise InputError("With absorb=, the sandwich is se='linearised'.")
        if self.survey is not None and self.se == "perturbation":
            raise InputError("se='perturbation' knows no strata. With survey= use se='bootstrap'.")
        if getattr(self.survey, "replicates", None) is not None:
            if self.se is not None:
                raise InputError("Replicate weights give the standard errors. Leave se= out.")
            kind = GIVEN
        if self.progress not in (None, True, False):
            raise InputError(f"progress must be True, False or None, not {self.progress!r}.")
        if seed is None or isinstance(seed, np.random.Generator):
            seed = int(np.random.default_rng(seed).integers(2**31))
        return Plan(
            kind,
            check_count("n_boot", self.n_boot, 2),
            check_count("seed", seed, 0),
            check_jobs(self.n_jobs),
            None if self.progress is None else bool(self.progress),
            automatic=self.se is None and kind != GIVEN,
        )


def check_jobs(n_jobs: Any) -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}."
        )
    return None if n_jobs is None else int(n_jobs)


COMMON = [one.name for one in fields(Request)]


def run(
    formula: str,
    data: Any,
    name: str | None,
    each_options: Sequence[dict[str, Any]],
    request: Request,
    caller: Mapping[str, Any],
) -> list[Fit]:
    """One fit for each set of the method's options. `caller` has the caller's variables."""
    options, method = each_options[0], None if name is None else lookup(name)
    check_model(options.get("censoring"))
    if method is not None:  # before the data are read, which can take a while
        method.check_options(options, ["method", *COMMON])
        request.plan(method, options)
    has_likelihood = method is None or method.has_likelihood
    with recording() as heard:
        sample, record = prepare(
            formula,
            data,
            weights=request.weights,
            freq_weights=request.freq_weights,
            cluster=request.cluster,
            survey=request.survey,
            subset=request.subset,
            panel=options.get("panel"),
            absorb=options.get("absorb"),
            conditioning=getattr(options.get("censoring"), "variables", ()),
            scale=options.get("scale") if has_likelihood else None,
            hurdle=options.get("hurdle"),
            instruments=options.get("instruments"),
            one_limit=_wants_one_limit(method, options),
            context=request.context,
            caller=caller,
        )
        if method is None:
            method, record.method_was_chosen = lookup(default_method(sample)), True
            method.check_options(options, ["method", *COMMON])
        plan = request.plan(method, options)
        _advise_absorbing(method, record)
        if request.se == "analytic" != plan.se:
            warn(
                "The errors are a sandwich, since the information alone is wrong for sampling "
                "weights, clusters, surveys and instruments. In place of se='analytic' write "
                "se='robust', or pass weights that count rows as freq_weights=."
            )
        if isinstance(horizon := options.get("horizon"), Real):
            warn_of_other_scale("horizon", horizon, record.log_base, sample.to_response(sample.y))
    record.warnings = list(dict.fromkeys(heard))
    return estimate(method, each_options, sample, record, plan)


def _advise_absorbing(method: Method, record: Record) -> None:
    term, count = record.widest_term()
    if count > _MANY_LEVELS and "absorb" in method.extras:
        warn(
            f"{term} has {count:,} levels, which makes the fit slow. If you do not need their "
            "coefficients, drop the term and pass its column as absorb=."
        )


def _wants_one_limit(method: Method | None, options: Mapping[str, Any]) -> bool:
    """Whether a second limit that no row reaches is to be left out."""
    if method is None or options.get("hurdle"):
        return True
    return Kind.TWO_LIMITS not in method.takes or method.two_sided is not None
