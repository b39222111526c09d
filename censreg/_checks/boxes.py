"""Do Khan and Tamer's boxes, and the inequalities over them, pin the coefficients down?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._estimators.step_functions import KhanTamer
from .._fitting.fit import Fit
from .._sample import TIE
from .._types import Array
from .finding import Call, Cause, Finding, Gravity, Touches, everything

_WIDE = 4.0
"""In the errors of an uncensored sample: bounds that are further apart than its 95% interval."""
_BOUNDS = "the data only bound the coefficients"


def _loosely_bounded(fit: Fit, level: float) -> Touches:
    """What would move far if the rows censored below the fit all lay on its other side."""
    sample = fit.sample
    undecided = ~sample.event & (sample.y < fit.beta @ sample.XT - TIE)
    shift = sample.XT @ (sample.weights * undecided) / sample.n
    allowed = _WIDE * np.sqrt(level * (1 - level) / sample.nobs)

    def touches(combinations: Array) -> Array:
        return np.abs(combinations @ shift) > allowed * np.linalg.norm(combinations, axis=1)

    return touches


def check(fit: Fit) -> Iterator[Finding]:
    estimator = fit.estimator
    if not isinstance(estimator, KhanTamer):
        return
    boxes, remedy = estimator.boxes, Call("portnoy", {"tau": fit.tau})
    use = f"Use method={remedy.method!r}."
    if boxes.used < boxes.total:
        text = (
            f"The objective uses a seeded sample of {boxes.used:,} of the {boxes.total:,} boxes. "
            "Raise max_boxes= for more."
        )
        yield Finding(Cause.REMARK, Gravity.NOTE, text)
    if not boxes.on_a_line and boxes.size > 30 and boxes.members.size < 3 * boxes.used:
        text = (
            "With this many variables most boxes hold only their own corners, so the objective "
            f"says little, and the estimate can be far off. {use}"
        )
        reason = "its boxes are nearly empty"
        yield Finding(Cause.METHOD, Gravity.NO_ERROR, text, everything, reason, remedy)
    if fit.sample.event.all() or not fit.has_estimate:
        return
    if fit.objective == 0:
        text = (
            f"The objective is 0 over a whole region, so {_BOUNDS}. The estimate is the middle of "
            f"that region. {use}"
        )
        yield Finding(Cause.METHOD, Gravity.BIASED, text, everything, _BOUNDS, remedy)
    else:
        text = (
            "Many rows are censored short of their fit, and this method lets them lie on either "
            f"side. That leaves {{names}} loosely bounded, and the intervals miss too often. {use}"
        )
        touches = _loosely_bounded(fit, estimator.level)
        yield Finding(Cause.METHOD, Gravity.BIASED, text, touches, _BOUNDS, remedy)
