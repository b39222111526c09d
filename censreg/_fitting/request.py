"""What a caller asks for, beside the method's own options, and its way to a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._censoring.fitted import check_model
from .._errors import InputError, check_count, recording, warn
from .._estimators.registry import Method
from .._formula.other_scale import warn_of_other_scale
from .._formula.prepare import prepare
from .._response import Kind
from .fit import Fit, estimate
from .plan import Plan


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

    def plan(self, method: Method) -> Plan:
        clustered, seed = self.cluster is not None, self.seed
        kind = method.kind_of_error(self.se, clustered or self.weights is not None)
        if kind == "conditional" and clustered:
            raise InputError("se='conditional' treats rows as independent. Use se='bootstrap'.")
        if kind == "conditional" and self.freq_weights is not None:
            raise InputError("se='conditional' cannot take freq_weights. Use se='bootstrap'.")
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
            automatic=self.se is None,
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
    method: Method,
    each_options: Sequence[dict[str, Any]],
    request: Request,
    caller: Mapping[str, Any],
) -> list[Fit]:
    """One fit for each set of the method's options. `caller` has the caller's variables."""
    options = each_options[0]
    method.check_options(options, ["method", *COMMON])
    check_model(options.get("censoring"))
    plan = request.plan(method)
    with recording() as heard:
        if request.se == "analytic" != plan.se:
            warn(
                "The errors are a sandwich, since the information alone is wrong for sampling "
                "weights and clusters. In place of se='analytic' write se='robust', or pass "
                "weights that count rows as freq_weights=."
            )
        sample, record = prepare(
            formula,
            data,
            weights=request.weights,
            freq_weights=request.freq_weights,
            cluster=request.cluster,
            panel=options.get("panel"),
            conditioning=getattr(options.get("censoring"), "variables", ()),
            scale=options.get("scale") if method.has_likelihood else None,
            one_limit=Kind.TWO_LIMITS not in method.takes or method.two_sided is not None,
            context=request.context,
            caller=caller,
        )
        if isinstance(horizon := options.get("horizon"), Real):
            y = sample.to_response(sample.y)
            warn_of_other_scale("horizon", horizon, record.log_base, y)
    record.warnings = list(dict.fromkeys(heard))
    return estimate(method, each_options, sample, record, plan)
