"""What single methods get wrong, or need said, by the way in which they are built."""

from __future__ import annotations

from collections.abc import Iterator

from .._errors import listing
from .._estimators.iterated import Lam
from .._estimators.rmst import Rmst
from .._estimators.synthetic import Gc, Koul, LocalImputation
from .._fitting.fit import Fit
from .finding import Call, Cause, Finding, Gravity, everything


def _remark(text: str) -> Finding:
    return Finding(Cause.REMARK, Gravity.NOTE, text)


def _biased(text: str, reason: str) -> Finding:
    remedy = Call("buckley_james")
    text = f"{text} Use method={remedy.method!r}."
    return Finding(Cause.METHOD, Gravity.BIASED, text, everything, reason, remedy)


def check(fit: Fit) -> Iterator[Finding]:
    estimator, censored = fit.estimator, not fit.sample.event.all()
    if fit.sample.panel is not None:
        yield _remark("Fixed effects are differenced out, so predictions leave them out.")
    if isinstance(estimator, Koul):
        yield _remark(
            "This estimator is not shift-equivariant: adding a constant to the response, or "
            "changing the unit of a logged time, changes the slopes."
        )
    if isinstance(estimator, Rmst) and fit.sample.sign < 0:
        yield Finding(
            Cause.REMARK,
            Gravity.WARNING,
            "The response is censored from below, so the horizon is a floor: this is the mean of "
            "max(y, horizon), not of min(y, horizon).",
        )
    if isinstance(estimator, Gc):
        yield _biased(
            "Smoothing the response flattens it near the ends of the covariates' range, so the "
            "slopes are biased towards 0 and their intervals cover too seldom.",
            "smoothing flattens the slopes",
        )
    if isinstance(estimator, Lam) and censored:
        yield _biased(
            "Under censoring this method is inconsistent: it imputes too little, so its bias does "
            "not shrink as the sample grows.",
            "it imputes too little",
        )
    if isinstance(estimator, LocalImputation) and estimator.model.ignored and censored:
        yield _biased(
            "This method imputes from the rows in each window of the censoring model, which "
            f"ignores {listing(estimator.model.ignored)}. That pulls their effects towards 0.",
            "its windows ignore some of the variables",
        )
