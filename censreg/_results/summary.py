"""What the summary of one fit says."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .._errors import FitError, check_number
from .._estimators.registry import QUANTILE
from .._fitting.fit import Fit
from .._types import Array
from .tables import Table, number, probability
from .uncertainty import describe

if TYPE_CHECKING:
    from .result import Result


def target(fit: Fit) -> str:
    """What the linear predictor estimates."""
    if fit.sample.panel is not None:
        return "slopes within units"
    if fit.method.estimates == QUANTILE:
        return "conditional median" if fit.tau == 0.5 else f"conditional {fit.tau:g} quantile"
    return fit.method.estimates


def data_facts(fit: Fit) -> dict[str, str]:
    sample, record = fit.sample, fit.record
    rows = [f"{sample.n:,} used"]
    if record.dropped:
        by_column = ", ".join(f"{name} {count:,}" for name, count in record.missing.items())
        rows.append(f"{record.dropped:,} dropped for missing values ({by_column})")
    else:
        rows.append("0 dropped")
    if record.weightless:
        rows.append(f"{record.weightless:,} left out for zero weight")
    counts = {"right" if sample.sign > 0 else "left": int((~sample.event).sum())}
    if sample.lower is not None:
        counts["left"] = int((sample.event & ~sample.observed).sum())
    censored = [f"{n:,} {side}-censored ({n / sample.n:.1%})" for side, n in counts.items()]
    facts = {"Formula": record.formula, "Rows": ", ".join(rows), "Censored": ", ".join(censored)}
    if record.weight_label:
        facts["Weights"] = f"sampling weights ({record.weight_label})"
    facts["Censoring model"] = fit.censoring or "none needed"
    return facts


def errors_and_notes(result: Result) -> tuple[Array, list[str]]:
    """The standard errors, NaN if they cannot be had, and every note on the fit and on them."""
    report, record = result._fit.report, result._fit.record
    try:
        errors, more = result.bse.to_numpy(), result._uncertainty.notes
    except FitError as error:
        errors, more = np.full(len(result.params), np.nan), [str(error)]
    return errors, [*record.warnings, *report.warnings, *more, *report.notes]


def _row(name: str, value: float, error: float, pvalue: float, bounds: Array) -> list[str]:
    z = "n/a" if np.isnan(error) else f"{value / error:.2f}"
    limits = [number(bound, error) for bound in bounds]
    return [name, number(value, error), number(error), z, probability(pvalue), *limits]


def summarise(result: Result, alpha: float, kind: str) -> Table:
    fit, params = result._fit, result.params
    check_number("alpha", alpha, 0, 1)
    unit = fit.method.estimator.step_name
    state = "converged" if fit.converged else "NOT converged"
    convergence = "closed form" if unit is None else f"{state}, {fit.solution.steps[0]:,} {unit}"
    facts = {
        **data_facts(fit),
        "Convergence": f"{convergence}; objective {fit.objective:.7g}",
        **fit.report.facts,
        "Standard errors": describe(fit),
    }
    errors, notes = errors_and_notes(result)
    bounds, pvalues = np.full((errors.size, 2), np.nan), np.full(errors.size, np.nan)
    with suppress(FitError):  # the notes say why
        uncertainty = result._uncertainty
        bounds, pvalues = result.conf_int(alpha, kind=kind).to_numpy(), result.pvalues.to_numpy()
        if uncertainty.wild:
            facts["Standard errors"] += f"; {uncertainty.wild} wild ones left out"
        if "scale" in fit.report.details:
            error = result.scale * np.sqrt(uncertainty.covariance[-1, -1])
            facts["Errors"] += f" (std err {number(error)})"
    if kind == "percentile":
        facts["Intervals"] = "percentiles of all the replicates"
    rows = list(map(_row, params.index, params, errors, pvalues, bounds))
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    title = f"Censored regression by {fit.method_name}: {target(fit)} of {fit.record.response}"
    return Table(title, header, [rows], facts, notes)
