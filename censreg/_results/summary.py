"""What the summary of one fit says."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._checks.assessment import Assessment
from .._checks.verdicts import Verdicts
from .._errors import FitError
from .._finding import Cause
from .._fitting.fit import Fit
from .._fitting.measures import beyond_follow_up, beyond_label
from .._response import INTERVAL
from .._sample import Sample
from .._types import Array
from .combinations import Combinations
from .estimates import Estimates, estimates_table, wants_ratios
from .logarithm import original_label
from .parameters import control, further_estimates
from .rows import SIDES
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
    rows += [f"{count:,} {why}" for why, count in record.left_out.items()]
    facts = {"Formula": record.formula, "Rows": ", ".join(rows), **_kinds_of_row(sample)}
    if record.method_was_chosen:
        why = sample.kind if sample.unit is None else "random effects"
        facts["Method"] = f"{fit.method_name}, the default for {why}"
    if sample.absorbed:
        sizes = zip(record.levels, sample.absorbed.sizes, strict=True)
        facts["Absorbed"] = ", ".join(f"{label} ({size:,} levels)" for label, size in sizes)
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
    ways += ["by the profile likelihood" if fit.parametric else "by inverting a test"] * (
        kind == "profile"
    )
    df = coefficients.precision.df
    if fit.design.df is not None:
        ways.append(f"by Student's t on the design's {fit.design.df:,} degrees of freedom")
    elif np.isfinite(df).any():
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
    text = (
        f"the factor on {'the hazard' if scale == 'hazard' else original_label(fit)}, for one unit "
        "of each term"
    )
    text += ", within a unit" * (fit.sample.unit is not None)
    if fit.parametric and "scale" not in fit.report.details:
        text += ", at the location only, since the scale varies; the rows below are factors on it"
    return {"Ratios": text + "; the intercept's is a baseline" * ("Intercept" in fit.sample.names)}


def _title(fit: Fit) -> str:
    model, response = fit.parametric, fit.record.response
    if model and model.hurdle_names:
        return f"Cragg's hurdle model: location of {response} past its limit"
    if model and model.time_law:
        name = model.time_law.title
        kind = "location" if (fit.sample.sides == -1).any() else "accelerated failure time model"
        return f"{name[0].upper()}{name[1:]} regression: {kind} of {response}"
    return f"Censored regression by {fit.method_name}: {fit.target} of {response}"


def _exogeneity(assessment: Assessment) -> dict[str, str]:
    """The residuals' coefficients are 0 if the instruments were not needed."""
    if "control" not in assessment.fit.estimator.blocks or not assessment.has_errors:
        return {}
    with suppress(FitError):
        test = control(assessment.fit).combinations(assessment).joint_test("exogeneity")
        return {
            "Test of exogeneity": f"chi2({test.df}) = {test.statistic:.2f}, p = {test.pvalue:.3g}"
        }
    return {}


def summarise(
    coefficients: Combinations, alpha: float, kind: str, scale: str, style: Style
) -> Table:
    assessment, fit = coefficients.assessment, coefficients.fit
    parts = [Estimates.shown(coefficients, alpha, scale, kind)]
    parts += further_estimates(assessment, alpha, kind, wants_ratios(scale))
    facts = {**data_facts(fit), **_fit_facts(assessment), **_exogeneity(assessment)}
    _error_facts(coefficients, facts, kind)
    notes = assessment.notes(coefficients.verdicts)
    return estimates_table(_title(fit), parts, alpha, style, facts | ratio_facts(fit, scale), notes)
