"""What the summary of one fit says."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._checks.assessment import Assessment
from .._checks.verdicts import Verdicts
from .._finding import Cause
from .._fitting.fit import Fit
from .._fitting.measures import beyond_follow_up, beyond_label
from .._response import INTERVAL
from .._sample import Sample
from .._types import Array
from .combinations import Combinations
from .estimates import Estimates, estimates_table, wants_ratios
from .logarithm import original_label
from .rows import SIDES
from .scales import scale_coefficients
from .style import Style
from .tables import Table, number


def _kinds_of_row(sample: Sample) -> dict[str, str]:
    def share(rows: Array, what: str) -> str:
        return f"{sample.count(rows):,} {what} ({sample.count(rows) / sample.nobs:.1%})"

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
    rows = [f"{sample.nobs:,} used"]
    if record.count_label:
        rows[0] += f", held in {sample.n:,} with frequencies ({record.count_label})"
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
    unreached = [v.finding for v in assessment.early.found if v.finding.cause is Cause.NOT_REACHED]
    if unreached and fit.measures.beyond is not None:
        # A group's fit can stop at its own last time, well inside the others' follow-up.
        beyond = beyond_follow_up(fit.estimator, fit.location @ fit.sample.XT)
        beyond |= Verdicts(unreached, fit.sample.XT.T).unidentified
        facts[beyond_label(fit.estimator)] = f"{np.average(beyond, None, fit.sample.weights):.1%}"
    return facts


def describe_errors(assessments: Sequence[Assessment]) -> str:
    given = (one.errors for one in assessments if one.wants_errors and one.has_errors)
    return next((errors.describe() for errors in given), "none")


def _error_facts(coefficients: Combinations, facts: dict[str, str], kind: str) -> None:
    assessment, fit = coefficients.assessment, coefficients.fit
    facts["Standard errors"] = describe_errors([assessment])
    if not assessment.has_errors:
        return
    if wild := assessment.errors.wild:
        facts["Standard errors"] += f"; {wild} far from the rest left out"
    if fit.parametric and "scale" in fit.report.details and not fit.parametric.law.unit_scale:
        at = fit.parametric.blocks["scale"].start
        error = fit.report.details["scale"] * np.sqrt(assessment.errors.covariance[at, at])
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


def ratio_facts(fit: Fit, scale: str) -> dict[str, str]:
    if not wants_ratios(scale):
        return {}
    text = f"the factor on {original_label(fit)}, for one unit of each term"
    if "dist" in fit.report.details and "scale" not in fit.report.details:
        text += ", at the location only, since the scale varies; the rows below are factors on it"
    return {"Ratios": text + "; the intercept's is a baseline" * ("Intercept" in fit.sample.names)}


def _scale_estimates(
    assessment: Assessment, alpha: float, kind: str, ratios: bool
) -> list[Estimates]:
    fit = assessment.fit
    if "dist" not in fit.report.details or "scale" in fit.report.details:
        return []
    names = [f"{'scale' if ratios else 'log scale'}: {name}" for name in fit.sample.scale_names]
    shown = Estimates.of(scale_coefficients(assessment), alpha, kind, names)
    return [shown.as_ratios() if ratios else shown]


def summarise(
    coefficients: Combinations, alpha: float, kind: str, scale: str, style: Style
) -> Table:
    assessment, fit = coefficients.assessment, coefficients.fit
    shown = Estimates.of(coefficients, alpha, kind).on(scale, fit)
    parts = [shown, *_scale_estimates(assessment, alpha, kind, wants_ratios(scale))]
    facts = {**data_facts(fit), **_fit_facts(assessment)}
    _error_facts(coefficients, facts, kind)
    title = f"Censored regression by {fit.method_name}: {fit.target} of {fit.record.response}"
    notes = assessment.notes(coefficients.verdicts)
    return estimates_table(title, parts, alpha, style, facts | ratio_facts(fit, scale), notes)
