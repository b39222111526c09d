"""What the summary of one fit says."""

from __future__ import annotations

import numpy as np

from .._checks.assessment import Assessment, Verdicts
from .._checks.finding import Cause
from .._fitting.fit import Fit
from .._fitting.measures import beyond_follow_up, beyond_label
from .._fitting.uncertainty import describe
from .._response import INTERVAL
from .._sample import Sample
from .._types import Array
from .combinations import Combinations
from .rows import SIDES
from .scales import scale_coefficients
from .tables import Table, number, probability


def _kinds_of_row(sample: Sample) -> dict[str, str]:
    def share(rows: Array, what: str) -> str:
        return f"{rows.sum():,} {what} ({rows.mean():.1%})"

    shown = [int(sample.sign), *[-1] * (sample.lower is not None)]
    if sample.low is not None:
        shown = [INTERVAL, 1, -1]
    counts = [share(sample.sides == side, f"{SIDES[side]}-censored") for side in shown]
    facts = {"Censored": ", ".join(counts)}
    if sample.low is not None:
        facts["Censored"] += f"; {share(sample.sides == 0, 'exact')}"
    bounds = ((SIDES[-int(sample.sign)], sample.entry), ("right", sample.cutoff))
    counts = [
        share(np.isfinite(bound), f"on the {side}") for side, bound in bounds if bound is not None
    ]
    if counts:
        facts["Truncated"] = ", ".join(counts) + ", by delayed entry" * (not sample.event.all())
    return facts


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
    facts = {"Formula": record.formula, "Rows": ", ".join(rows), **_kinds_of_row(sample)}
    if record.weight_label:
        facts["Weights"] = f"sampling weights ({record.weight_label})"
    facts["Censoring model"] = fit.censoring or "none needed"
    return facts


def _fit_facts(assessment: Assessment) -> dict[str, str]:
    fit, unit = assessment.fit, assessment.fit.method.estimator.step_name
    state = "converged" if fit.converged else "NOT converged"
    convergence = "closed form" if unit is None else f"{state}, {fit.solution.steps[0]:,} {unit}"
    facts = {"Convergence": f"{convergence}; objective {fit.objective:.7g}", **fit.report.facts}
    unreached = [one for one, _ in assessment.early.said([""] * fit.sample.p)]
    unreached = [one for one in unreached if one.cause is Cause.NOT_REACHED]
    if unreached and fit.measures.beyond is not None:
        # A group's fit can stop at its own last time, well inside the others' follow-up.
        beyond = beyond_follow_up(fit.estimator, fit.beta @ fit.sample.XT)
        beyond |= Verdicts(unreached, fit.sample.XT.T).unidentified
        facts[beyond_label(fit.estimator)] = f"{np.average(beyond, None, fit.sample.weights):.1%}"
    return facts


def _error_facts(coefficients: Combinations, facts: dict[str, str], kind: str) -> None:
    assessment, fit = coefficients.assessment, coefficients.fit
    facts["Standard errors"] = describe(fit)
    if not assessment.has_errors:
        return
    if wild := assessment.uncertainty.wild:
        facts["Standard errors"] += f"; {wild} far from the rest left out"
    if "scale" in fit.report.details:
        error = fit.report.details["scale"] * np.sqrt(assessment.uncertainty.covariance[-1, -1])
        facts["Errors"] += f" (std err {number(error)})"
    ways = ["percentiles of all the replicates"] * (kind == "percentile")
    df = coefficients.precision.df
    if np.isfinite(df).any():
        units = "rows" if fit.sample.cluster is None else "clusters"
        ways.append(
            f"widened by Student's t where errors rest on few {units}, at the fewest "
            f"{df.min():.1f} degrees of freedom"
        )
    if ways:
        facts["Intervals"] = "; ".join(ways)


def _cells(value: float, error: float, z: float, pvalue: float, bounds: Array) -> list[str]:
    shown = "n/a" if np.isnan(z) else f"{z:.2f}"
    limits = [number(bound, error) for bound in bounds]
    return [number(value, error), number(error), shown, probability(pvalue), *limits]


def _all_cells(found: Combinations, alpha: float, kind: str) -> list[list[str]]:
    numbers = (found.values, found.errors_if_any, found.z, found.pvalues)
    return list(map(_cells, *numbers, found.intervals(alpha, kind)))


def _scale_rows(assessment: Assessment, alpha: float, kind: str, width: int) -> list[list[str]]:
    fit = assessment.fit
    if "dist" not in fit.report.details or "scale" in fit.report.details:
        return []
    cells = _all_cells(scale_coefficients(assessment), alpha, kind)
    pairs = zip(fit.sample.scale_names, cells, strict=True)
    return [[f"log scale: {name}", *row, ""][:width] for name, row in pairs]


def summarise(coefficients: Combinations, alpha: float, kind: str) -> Table:
    assessment, fit, verdicts = coefficients.assessment, coefficients.fit, coefficients.verdicts
    marks = verdicts.doubts(in_full=False)
    facts = {**data_facts(fit), **_fit_facts(assessment)}
    _error_facts(coefficients, facts, kind)
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    rows = []
    for k, cells in enumerate(_all_cells(coefficients, alpha, kind)):
        if verdicts.unidentified[k]:
            cells, marks[k] = [marks[k], *[""] * 5], ""
        rows.append([fit.sample.names[k], *cells])
    if any(marks):
        header, rows = [*header, "doubt"], [[*row, m] for row, m in zip(rows, marks, strict=True)]
    title = f"Censored regression by {fit.method_name}: {fit.target} of {fit.record.response}"
    blocks = [rows, _scale_rows(assessment, alpha, kind, len(header))]
    return Table(title, header, blocks, facts, assessment.notes(verdicts))
