"""Which picture of one fit is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._errors import InputError, check_choice
from ..combinations import Combinations
from ..estimates import Estimates, wants_ratios
from ..rows import require_estimate
from ..style import Style
from .canvas import chosen_terms
from .coefficients import replicates
from .curves import censoring_curves, probability_plot, residual_curves
from .fitted import fitted
from .forest import forest
from .survival import survival

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_result(
    coefficients: Combinations,
    kind: str,
    x: str | None,
    term: str | None,
    alpha: float,
    scale: str,
    ax: Axes | None,
) -> Axes:
    assessment = coefficients.assessment
    check_choice(
        "kind",
        kind,
        ("fit", "residuals", "censoring", "draws", "coefficients", "survival", "probability"),
    )
    if wants_ratios(scale) and kind in ("residuals", "draws", "probability"):
        raise InputError(f"plot({kind!r}) is on the formula's scale only. Leave scale= out.")
    if x is not None:
        check_choice("x", x, list(assessment.fit.record.columns))
    if kind != "censoring":
        require_estimate(assessment, "plot")
    if kind == "fit":
        return fitted(assessment, x, alpha, scale, ax)
    if kind == "survival":
        return survival(assessment, x, alpha, scale, ax)
    if kind == "coefficients":
        found = Estimates.shown(coefficients, alpha, scale)
        return forest({"": found}, chosen_terms(term, found.names), alpha, Style(), ax)
    if kind == "draws":
        return replicates(coefficients, term, alpha, ax)
    if kind == "censoring":
        return censoring_curves(assessment.fit, x, scale, ax)
    return (residual_curves if kind == "residuals" else probability_plot)(assessment.fit, x, ax)
