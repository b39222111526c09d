"""Other fits to the rows of a fit: by another call, or without one row."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import pandas as pd

from .._errors import InputError, quiet
from .._estimators.registry import METHODS, WRAPPERS
from .._finding import Call
from .._formula.design import Design
from .._formula.record import Record
from .._formula.scope import Scope
from .._formula.side_terms import parse_side
from .._formula.terms import Terms, parse_terms
from .._formula.tokens import split
from .._sample import NEGLIGIBLE_WEIGHT, Sample
from .._standardise import with_design, with_scale
from .fit import Fit, estimate
from .plan import GIVEN


def _columns(record: Record) -> dict[str, pd.Series]:
    return {**(record.scale.columns if record.scale else {}), **record.columns}


def _scope(record: Record) -> Scope:
    context = {name: record.outside[name] for name in record.overrides}
    return Scope(pd.DataFrame(columns=list(_columns(record))), context, record.outside)


def _recorded(record: Record, terms: Terms) -> Record:
    return record.with_design(Design(terms, _columns(record), record.index))


def _with_terms(sample: Sample, record: Record, terms: str) -> tuple[Sample, Record]:
    if "exogenous" in sample.designs:
        raise InputError("New terms would need a new first stage.")
    record = _recorded(record, parse_terms(terms, _scope(record)))
    sample = with_design(sample, record.design.matrix(), record.design.names)
    right = " + ".join(filter(None, [terms, record.random_term]))
    record.formula = f"{split(record.formula)[0].strip()} ~ {right}"
    record.term_columns = record.design.term_columns
    return sample, record


def _with_scale(sample: Sample, record: Record, scale: str) -> tuple[Sample, Record]:
    scope = _scope(record)
    terms = parse_side("scale", scale, scope, parse_terms(record.terms, scope, stored=True))
    assert terms is not None
    own, wider = _recorded(record, terms), copy(record)
    own.scale, wider.scale, matrix = None, own, own.design.matrix()
    return with_scale(sample, matrix, own.design.names), wider


def refit(fit: Fit, call: Call) -> Fit:
    """Another method gets its own default errors. Raises `CensregError` if the call fails."""
    method, sample, record = METHODS[call.method], fit.sample, fit.record
    plan, scale = replace(fit.plan, widens=True, weighs_rows=True), call.options.get("scale")
    if plan.se != GIVEN and (call.method != fit.method_name or plan.automatic):
        plan = replace(plan, se=method.kind_of_error(None, not fit.has_plain_rows), automatic=True)
    method.check_options(call.options, [])
    if any(fit.options.get(name) and name not in call.options for name in WRAPPERS):
        raise InputError("That call is of another model.")
    with quiet():  # the fit has given these warnings
        if call.terms not in (None, record.terms):
            sample, record = _with_terms(sample, record, str(call.terms))
        if (
            method.has_likelihood
            and scale
            and (record.scale is None or scale != fit.options.get("scale"))
        ):
            sample, record = _with_scale(sample, record, scale)
    return estimate(method, [dict(call.options)], sample, record, plan)[0]


def without_row(fit: Fit, row: int) -> Fit:
    """The same call, with one copy of this sorted row left out."""
    sample = fit.sample
    weights, counts, copies = sample.weights.copy(), sample.counts, sample.repeats[row]
    weights[row] *= max(1 - 1 / copies, NEGLIGIBLE_WEIGHT**2)
    if counts is not None:
        counts = counts.copy()
        counts[row] = max(copies - 1, 1)
    sample = replace(sample, weights=weights / weights.mean(), counts=counts)
    if not sample.is_within:  # a far row had a large share in the whitening
        sample = with_design(sample, sample.unsorted(sample.XT.T @ sample.factor), sample.names)
    options = {name: value for name, value in fit.call.options.items() if name != "start"}
    return estimate(fit.method, [options], sample, fit.record, fit.plan)[0]
