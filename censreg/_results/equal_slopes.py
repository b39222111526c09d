"""Honoré, Khan and Powell's (2002) test that only the intercept changes with tau."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._checks.assessment import Assessment
from .._errors import FitError, InputError, listing
from .._inference.wald import WaldTest, wald
from .._inference.wild import COLLAPSED, covariance, least_scale, mad_scale, not_wild
from .._thresholds import MOST_FAILURES


def _once(doubts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(part for text in doubts if text for part in text.split("; ")))


def equal_slopes(assessments: Sequence[Assessment]) -> WaldTest:
    fits = [one.fit for one in assessments]
    first, sample = fits[0], fits[0].sample
    slopes = slice(int(sample.names[0] == "Intercept"), None)
    if len(fits) < 2 or not (slopes.start or sample.absorbed) or not sample.names[slopes]:
        raise InputError("The test needs two or more taus, an intercept and a slope.")
    if not assessments[0].inference.has_draws:
        raise InputError("The test needs shared replicates. Refit with se='bootstrap'.")
    lacking = np.array([one.early.unidentified[slopes] for one in assessments])
    lacking &= ~lacking.all(axis=0)  # a slope that no tau has is left out instead
    unfit = [fit.tau for fit, own in zip(fits, lacking, strict=True) if own.any()]
    if unfit:
        raise FitError(f"The data do not identify tau = {listing(unfit)}. Leave it out.")
    tested = ~np.any([one.early.withheld for one in assessments], axis=0)
    tested[: slopes.start] = False
    label = f"equal slopes at tau = {listing([fit.tau for fit in fits], 30)}"
    if not tested.any():
        causes = _once(one.early.causes() for one in assessments)
        raise FitError(f"No slope has an error at every tau ({causes}). summary() has the remedy.")
    each = [one.inference.draws(one.fit) for one in assessments]
    good = np.all([one.good for one in each], axis=0)
    if good.mean() < 1 - MOST_FAILURES:
        raise FitError(f"Only {good.sum()} of {good.size} replicates succeeded at every tau.")
    if not tested[slopes].all():
        label += f", but for {listing(np.array(sample.names)[slopes][~tested[slopes]])}"
    # Whitened slopes are equal exactly when the user's are.
    white = np.linalg.qr(sample.unwhitener[tested][::-1].T)[0]
    gaps = np.diff([fit.location @ white for fit in fits], axis=0).ravel()
    draws = np.hstack(list(np.diff([one.beta[good, : sample.p] @ white for one in each], axis=0)))
    least = least_scale(draws, sample.nobs, first.plan)
    trims = first.method.estimator.wild and not first.design.replicates
    kept = draws[not_wild(draws, least)] if trims else draws
    spread = covariance(kept) * (mad_scale(draws) > COLLAPSED)
    return wald(label, gaps, spread).in_doubt(_once(a.final.causes(tested) for a in assessments))
