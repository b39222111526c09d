"""What single methods get wrong, or need said, by the way in which they are built."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from .._errors import listing
from .._estimators.iterated import Lam
from .._estimators.rmst import Rmst
from .._estimators.step_functions import KhanTamer
from .._estimators.synthetic import Gc, Koul, LocalImputation
from .._fitting.fit import Fit
from .finding import Call, Cause, Finding, Gravity, everything


def _remark(text: str) -> Finding:
    return Finding(Cause.REMARK, Gravity.NOTE, text)


def _biased(text: str, reason: str, instead: str) -> Finding:
    text = f"{text} Use method={instead!r}."
    return Finding(Cause.METHOD, Gravity.BIASED, text, everything, reason, Call(instead))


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
            "buckley_james",
        )
    if isinstance(estimator, Lam) and censored:
        yield _biased(
            "Under censoring this method is inconsistent: it imputes too little, so its bias does "
            "not shrink as the sample grows.",
            "it imputes too little",
            "buckley_james",
        )
    if isinstance(estimator, LocalImputation) and estimator.model.ignored and censored:
        yield _biased(
            "This method imputes from the rows in each window of the censoring model, which "
            f"ignores {listing(estimator.model.ignored)}. That pulls their effects towards 0.",
            "its windows ignore some of the variables",
            "buckley_james",
        )
    if isinstance(estimator, KhanTamer):
        yield from _boxes(fit, estimator)


def _boxes(fit: Fit, estimator: KhanTamer) -> Iterator[Finding]:
    boxes = estimator.boxes
    if boxes.used < boxes.total:
        yield _remark(
            f"The objective uses a seeded sample of {boxes.used:,} of the {boxes.total:,} boxes. "
            "Raise max_boxes= for more."
        )
    if not boxes.on_a_line and boxes.size > 30 and boxes.members.size < 3 * boxes.used:
        empty = _biased(
            "With this many variables most boxes hold only their own corners, so the objective "
            "says little, and the estimate can be far off.",
            "its boxes are nearly empty",
            "rclad",
        )
        yield replace(empty, gravity=Gravity.NO_ERROR)
    if fit.objective == 0 and not fit.sample.event.all():
        yield _biased(
            "The objective is 0 over a whole region, so the data only bound the coefficients. The "
            "estimate is the middle of that region.",
            "the data only bound the coefficients",
            "rclad",
        )
