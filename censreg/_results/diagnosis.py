"""A method's assumptions, checked against its data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._censoring.windows import group_windows
from .._estimators import notes, registry
from .._fitting.fit import Fit
from .._inference.assumptions import censoring_test, spread_test
from .._inference.wald import WaldTest
from .._sample import Sample, cells
from .._solvers.quantile_exchange.gehan import Gehan
from .._types import Array
from .tables import Table, probability


@dataclass(frozen=True)
class _Check:
    question: str
    finding: str = "not checked"
    pvalue: float = np.nan
    found: bool = False
    """Whether the data show the trouble, whether or not it harms this method."""
    matters: bool = False


def _slopes(sample: Sample) -> Array:
    """The whitened design without its constant, if it has one."""
    if sample.constant is None:
        return sample.XT
    return np.linalg.svd((sample.factor @ sample.constant)[None])[2][1:] @ sample.XT


def _from_test(question: str, test: WaldTest | None, alpha: float, matters: bool) -> _Check:
    if test is None:
        return _Check(question)
    finding = f"chi2({test.df}) = {test.statistic:.1f}, p = {probability(test.pvalue)}"
    return _Check(question, finding.replace("= <", "< "), test.pvalue, test.pvalue < alpha, matters)


def _censoring(fit: Fit, alpha: float) -> _Check:
    sample, model = fit.sample, fit.estimator.censoring
    question, XT, cell = "Censoring depends on covariates", _slopes(sample), np.zeros(sample.n, int)
    matters = model is not None and model.limit is None
    if model is not None and not model.ignored:
        matters = False
    elif model is not None and model.variables:
        # Test what the model leaves out, within groups of rows that it treats as alike.
        question, cell = "Censoring depends on other covariates", model.cell
        if model.bandwidths:
            smoothed = sample.covariates(list(model.bandwidths))[0]
            bins = [np.floor((x - x.min()) / model.bandwidths[k] * 2) for k, x in smoothed.items()]
            cell = cells([cell, *bins], sample.n)
            continuous, factors = sample.covariates(model.ignored)
            columns = [(x - x.mean()) / x.std() for x in continuous.values()]
            XT = np.array(
                columns + [c == k for c in factors.values() for k in range(c.max() + 1)], float
            )
    if not len(XT) or sample.lower is not None:
        return _Check(question)
    return _from_test(question, censoring_test(sample, XT, group_windows(cell)), alpha, matters)


def _spread(fit: Fit, alpha: float) -> _Check:
    sample, question = fit.sample, "Error spread depends on covariates"
    XT = _slopes(sample)
    if not len(XT) or sample.lower is not None or sample.panel is not None:
        return _Check(question)
    gehan = Gehan(XT, sample.y, sample.event, np.zeros(sample.n, np.int64))
    slopes = gehan.minimise(sample.weights[None], None).beta[0]
    low, high = np.quantile((sample.y - slopes @ XT)[sample.event], [0.25, 0.75])
    test = spread_test(sample, XT, slopes, (high - low) / 1.35 or 1.0)
    return _from_test(question, test, alpha, fit.method.independent_errors or _constant_scale(fit))


def _constant_scale(fit: Fit) -> bool:
    return fit.options.get("scale") == "constant"


def _follow_up(fit: Fit) -> _Check:
    details, question = fit.report.details, "The estimate lies beyond follow-up"
    if not fit.has_estimate:
        return _Check(question, "tau not reached", found=True, matters=True)
    if "beyond_follow_up" in details:
        known = "Fits at the limit" in fit.report.facts
        share = details["beyond_follow_up"]
        found = "unidentified" in details or share > (
            notes.BEYOND_KNOWN if known else notes.BEYOND_ESTIMATED
        )
        return _Check(question, f"{share:.0%} of fits", found=found, matters=True)
    if "unseen_mass" in details:
        mass = details["unseen_mass"]
        return _Check(
            question, f"{mass:.0%} of the mass", found=mass > notes.LEFTOVER, matters=True
        )
    return _Check(question)


def _weights(fit: Fit) -> _Check:
    details, question = fit.report.details, "Censoring weights are extreme"
    if "largest_weight" not in details:
        return _Check(question, "none used")
    finding = f"largest {details['largest_weight']:.3g}"
    return _Check(question, finding, found="extreme_weights" in details, matters=True)


def _remedy(fit: Fit, checks: dict[str, _Check]) -> str:
    """What stays valid under everything that the two tests found."""
    model = fit.estimator.censoring
    named = dict.fromkeys([*fit.sample.formula_variables, *(model.variables if model else [])])
    kind = "Beran" if fit.sample.covariates(list(named))[0] else "Strata"
    option = f"censoring=censreg.{kind}({', '.join(map(repr, named))})"
    if fit.sample.upper is not None and fit.sample.panel is None:
        return "method='clad', which uses the known limits"
    if not checks["censoring"].found:
        return "method='rclad'"
    if checks["spread"].found:
        return f"method='rclad' with {option}, or method='khan_tamer'"
    other = "peng_huang" if fit.method.estimates == registry.QUANTILE else "buckley_james"
    return f"{option}, or method={other if fit.sample.panel is None else 'gehan'!r}"


def _advice(fit: Fit, checks: dict[str, _Check]) -> list[str]:
    inward = "lower" if fit.sample.sign > 0 else "higher"
    remedy, name = _remedy(fit, checks), fit.method_name
    texts = {
        "censoring": f"Censoring depends on covariates that this fit's censoring model leaves "
        f"out, which biases {name}. Use {remedy}.",
        "spread": f"The errors' spread depends on covariates, which biases {name}. Use {remedy}.",
        "follow-up": f"Much of what {name} estimates lies beyond follow-up. Use "
        f"{'a' if fit.tau else 'method=' + repr('rclad') + ', if need be at a'} {inward} tau.",
        "weights": "A few rows dominate through their censoring weights. Use method='rclad', "
        "or 'buckley_james' for a mean.",
    }
    return [texts[key] for key, check in checks.items() if check.found and check.matters]


class Diagnosis(Table):
    """What `diagnose()` returns. It prints as a table.

    Attributes
    ----------
    checks : DataFrame
        For each check: its `pvalue`, whether the trouble was `found`, and whether it `matters`
        to this method.
    advice : list of str
        One sentence for each failed assumption; empty if there is none.
    """

    def __init__(self, fit: Fit, alpha: float) -> None:
        checks = {
            "censoring": _censoring(fit, alpha / 2),
            "spread": _spread(fit, alpha / 2),
            "follow-up": _follow_up(fit),
            "weights": _weights(fit),
        }
        self.checks = pd.DataFrame([vars(check) for check in checks.values()], list(checks))
        self.advice = _advice(fit, checks)
        rows = [[check.question, check.finding, _verdict(check)] for check in checks.values()]
        remarks = self.advice or ["No check speaks against this method. A pass is not a proof."]
        if any(alpha / 2 <= check.pvalue < alpha for check in checks.values()):
            remarks = [*remarks, f"The two tests share {alpha:g}, so each needs p < {alpha / 2:g}."]
        if fit.method.bias:
            remarks = [*remarks, fit.method.bias]
        title = f"Assumptions of {fit.method_name} for {fit.record.formula}"
        super().__init__(title, ["", "evidence", "verdict"], [rows], notes=remarks)


def _verdict(check: _Check) -> str:
    if check.found:
        return "YES: a problem" if check.matters else "yes, but allowed"
    return "" if check.finding in ("not checked", "none used") else "no sign"
