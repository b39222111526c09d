"""Which picture of one fit is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._errors import check_choice
from ..combinations import Combinations
from ..rows import require_estimate
from .coefficients import replicates
from .curves import curves
from .fitted import fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_result(
    coefficients: Combinations,
    kind: str,
    x: str | None,
    term: str | None,
    alpha: float,
    ax: Axes | None,
) -> Axes:
    assessment = coefficients.assessment
    check_choice("kind", kind, ("fit", "residuals", "censoring", "draws"))
    if x is not None:
        check_choice("x", x, list(assessment.fit.record.columns))
    if kind != "censoring":
        require_estimate(assessment, "plot")
    if kind == "fit":
        return fitted(assessment, x, alpha, ax)
    if kind == "draws":
        return replicates(coefficients, term, alpha, ax)
    return curves(assessment.fit, kind, x, ax)
